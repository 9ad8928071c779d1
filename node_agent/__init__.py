"""One node: its battery, queues, estimator, policy and sensors, and the process around them."""
