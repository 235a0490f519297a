name: Test
on: [push, pull_request, workflow_call]
permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: sudo apt-get update && sudo apt-get install -y mrtrix3
      - run: make test

  image:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - run: docker build --tag isobrain .
      - run: >
          docker run --rm --read-only --network none --user 4321 --tmpfs /tmp:exec
          --entrypoint isobrain-demo isobrain /tmp/demo
