# A flow that has no route until an event brings one.
version: 1
network:
  links:
    - {from: a, to: b, capacity: 0}
flows:
  - {from: a, to: b, rate: 1}
events:
  - {at: 10, link: [a, b], capacity: 2}
