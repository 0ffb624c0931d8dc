version: 1
images: images
dtlnet: {generation: 2, channels: 3, widths: [8, 6], stages: [1, 1], grey: 0.5, grainy: 0.2, compressed: 0.2}
phases: [{optimizer: muon, steps: 150, crops: 2, crop_size: 16, learning_rate: 0.05}]
