# The paper's multicast flow, which carries twice what two unicasts do.
# The rates are 1, so the capacity factor is the rate that each flow can reach. Run it with --load.
version: 1
network:
  # Abilene: 1 Seattle, 2 Sunnyvale, 3 Denver, 4 Los Angeles, 5 Houston, 6 Kansas City,
  # 7 Atlanta, 8 Indianapolis, 9 Chicago, 10 Washington, 11 New York.
  link_defaults: {capacity: 1, mode: duplex}
  nodes:
    '3': {compute: 1}
    '8': {compute: 1}
  links:
  - {from: '1', to: '2'}
  - {from: '1', to: '3'}
  - {from: '2', to: '3'}
  - {from: '2', to: '4'}
  - {from: '3', to: '6'}
  - {from: '4', to: '5'}
  - {from: '5', to: '6'}
  - {from: '5', to: '7'}
  - {from: '6', to: '8'}
  - {from: '7', to: '8'}
  - {from: '7', to: '10'}
  - {from: '8', to: '9'}
  - {from: '9', to: '11'}
  - {from: '10', to: '11'}
services:
  s:
  - {name: a, compute: 1, scale: 1}
  - {name: b, compute: 1, scale: 1}
flows:
- name: f1
  from: '1'
  to: ['7', '11']
  service: s
  rate: 1
