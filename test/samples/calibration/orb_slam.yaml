%YAML:1.0
Camera.type: "PinHole"
Camera.fx: 400.5
Camera.fy: 410
Camera.cx: 640
Camera.cy: 480
Camera.k1: -0.3
Camera.k2: 0.1
Camera.p1: 0.001
Camera.p2: -0.002
Camera.width: 1280
Camera.height: 960
