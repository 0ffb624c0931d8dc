version: 1
operators:
  - {type: convolution, kernel: "gaussian:0.4", boundary: reflect}
noise: 0.1
data_range: 1
priors:
  - {type: dtl, model: dtl.npz, color: separate}
  - {type: dtlnet, model: dtlnet.onnx, weight: 0.8, split: 0.5}
solver: {type: hqs, iterations: 3, fidelity: 50, rho: 100, growth: 2}
