"""Turn a scenario into a folder that Compose, Kubernetes or Ansible runs as an encrypted testbed."""
