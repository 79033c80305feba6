# SNDlib's germany50 with its 662 published demands, and made-up capacities.
version: 1
network:
  topohub: sndlib/germany50
  link_defaults: {capacity: 100}
  nodes:
    Berlin: {compute: 400}
    Braunschweig: {compute: 400}
    Erfurt: {compute: 400}
    Hannover: {compute: 400}
    Karlsruhe: {compute: 400}
    Kassel: {compute: 400}
    Koblenz: {compute: 400}
    Leipzig: {compute: 400}
services:
  video:
    - {name: firewall, compute: 0.1, scale: 1}
    - {name: transcode, compute: 1, scale: 0.8}
demands:
  - {from: network, service: video}
