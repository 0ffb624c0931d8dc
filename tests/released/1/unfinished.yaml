version: 1
images: images
dtlnet: {channels: 3, widths: [6, 5], stages: [2, 1]}
phases: [{optimizer: muon, steps: 130, crops: 2, crop_size: 16, learning_rate: 0.05}]
