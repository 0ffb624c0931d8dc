version: 1
images: images
dtlnet: {widths: [4, 4], stages: [1, 1]}
phases: [{optimizer: muon, steps: 60, crops: 2, crop_size: 16, learning_rate: 0.05}]
