# Each flow has its own island, on which its routes can take only one shape.
network:
  link_defaults: {capacity: 1}
  nodes:
    a2: {compute: 1}
    b2: {compute: 1}
    b3: {compute: 1}
    c2: {compute: 9}
    d1: {compute: 1}
    d2: {compute: 1}
    e3: {compute: 1}
    h1: {compute: 1}
  links:
    - {from: a1, to: a2}
    - {from: a2, to: a3}
    - {from: a2, to: a4}
    - {from: b1, to: b2, mode: oneway}
    - {from: b1, to: b3, mode: oneway}
    - {from: c1, to: c2}
    - {from: c2, to: c3}
    - {from: d1, to: d2}
    - {from: e1, to: e2}
    - {from: e2, to: e3}
    - {from: e2, to: e4}
    - {from: f1, to: f2, capacity: 3}
    - {from: f1, to: f2}
    - {from: g1, to: g2}
    - {from: g1, to: g3}
    - {from: g2, to: g4, mode: shared}
services:
  fork-after: [{name: encode, compute: 1, at: [a2]}]
  fork-before: [{name: encode, compute: 1, at: [b2, b3]}]
  several: [&firewall {name: firewall, compute: 1, at: [c2]}, {name: nat, compute: 1, at: [c2]}, *firewall]
  there-and-back: [{name: firewall, compute: 1, at: [d2]}, {name: nat, compute: 1, at: [d1]}]
  aside: [{name: firewall, compute: 1, at: [e3]}]
  on-the-spot: [{name: nat, compute: 1, at: [h1]}]
flows:
  - {name: branches after, from: a1, to: [a2, a3, a4], service: fork-after, rate: 0.5}
  - {name: branches before, from: b1, to: [b2, b3], service: fork-before, rate: 0.5}
  - {name: several functions, from: c1, to: c3, service: several, rate: 0.5}
  - {name: one link twice, from: d1, to: d2, service: there-and-back, rate: 0.25}
  - {name: turns back, from: e1, to: e4, service: aside, rate: 0.5}
  - {name: parallel, from: f1, to: f2, rate: 4}
  - {name: any, from: g1, to: [g3, g4], cast: anycast, rate: 1.5}
  - {name: stays, from: h1, to: h1, service: on-the-spot, rate: 0.5}
  - {name: silent, from: g4, to: g3, rate: 0}
