# Repeated labels, a parallel link, a self-loop, and speeds given three ways.
graph [
  node [ id 0 label "NO" Longitude 10.75 Latitude 59.91 ]
  node [ id 1 label "Köln" Longitude 6.96 Latitude 50.94 ]
  node [ id 2 label "Hub" ]
  node [ id 3 label "Hub" ]
  edge [ source 0 target 1 LinkSpeedRaw 2400000000.0 LinkLabel "2.4 Gbps" ]
  edge [ source 1 target 0 LinkLabel "2x6Gb/s" ]
  edge [ source 1 target 2 LinkLabel "1-20Gbps" ]
  edge [ source 2 target 2 ]
  edge [ source 2 target 3 LinkLabel "Yellow" ]
]
