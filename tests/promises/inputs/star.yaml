# One route, which branches, and no queue.
version: 1
network:
  link_defaults: {capacity: 2}
  nodes:
    hub: {compute: 4}
  links:
    - {from: a, to: hub, latency: 3}
    - {from: hub, to: b}
    - {from: hub, to: c, latency: 1}
services:
  zip:
    - {name: compress, compute: 1, scale: 0.5}
flows:
  - {name: feed, from: a, to: [b, c], service: zip, rate: 1, arrivals: constant, deadline: 9}
