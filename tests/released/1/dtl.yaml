version: 1
images: images
dtl: {stages: 1, filters: 8, filter_size: 3}
problems: [{noise: 25/255}]
phases: [{steps: 10, crops: 4, crop_size: 32}]
