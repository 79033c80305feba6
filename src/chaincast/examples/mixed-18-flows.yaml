# 18 mixed-cast flows by the paper's recipe: a draw picked to match its figures.
# The rates are 1, so the capacity factor is the rate that each flow can reach. Run it with --load.
version: 1
network:
  # Abilene: 1 Seattle, 2 Sunnyvale, 3 Denver, 4 Los Angeles, 5 Houston, 6 Kansas City,
  # 7 Atlanta, 8 Indianapolis, 9 Chicago, 10 Washington, 11 New York.
  link_defaults: {capacity: 1, mode: duplex}
  nodes:
    '1': {compute: 1}
    '2': {compute: 1}
    '3': {compute: 1}
    '4': {compute: 1}
    '5': {compute: 1}
    '6': {compute: 1}
    '7': {compute: 1}
    '8': {compute: 1}
    '9': {compute: 1}
    '10': {compute: 1}
    '11': {compute: 1}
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
  s1:
  - name: s1f1
    compute: 1.89
    scale: 1.92
    at: ['1', '2', '5', '7']
  - name: s1f2
    compute: 1.07
    scale: 1.04
    at: ['1', '4', '5', '8']
  s2:
  - name: s2f1
    compute: 0.83
    scale: 1.18
    at: ['1', '2', '8', '10']
  - name: s2f2
    compute: 1.13
    scale: 1.27
    at: ['1', '4', '6', '7']
  s3:
  - name: s3f1
    compute: 1.67
    scale: 1.38
    at: ['3', '4', '6', '11']
  - name: s3f2
    compute: 1.35
    scale: 1.79
    at: ['2', '5', '6', '10']
  - name: s3f3
    compute: 1.72
    scale: 0.77
    at: ['3', '8', '10', '11']
flows:
- {name: f1, from: '3', to: '11', service: s1, rate: 1}
- {name: f2, from: '3', to: '9', service: s1, rate: 1}
- {name: f3, from: '6', to: '10', service: s1, rate: 1}
- {name: f4, from: '9', to: '4', service: s1, rate: 1}
- name: f5
  from: '10'
  to: ['2', '1']
  service: s1
  rate: 1
- name: f6
  from: '2'
  to: ['8', '5']
  service: s1
  rate: 1
- {name: f7, from: '10', to: '5', service: s2, rate: 1}
- {name: f8, from: '10', to: '5', service: s2, rate: 1}
- {name: f9, from: '10', to: '6', service: s2, rate: 1}
- {name: f10, from: '2', to: '7', service: s2, rate: 1}
- name: f11
  from: '5'
  to: ['9', '3']
  service: s2
  rate: 1
- name: f12
  from: '8'
  to: ['5', '2']
  service: s2
  rate: 1
- {name: f13, from: '5', to: '2', service: s3, rate: 1}
- {name: f14, from: '2', to: '9', service: s3, rate: 1}
- {name: f15, from: '2', to: '10', service: s3, rate: 1}
- {name: f16, from: '8', to: '2', service: s3, rate: 1}
- name: f17
  from: '6'
  to: ['9', '2']
  service: s3
  rate: 1
- name: f18
  from: '10'
  to: ['2', '4']
  service: s3
  rate: 1
