name: Release
on:
  push:
    tags: ["v*"]
permissions:
  contents: read

jobs:
  version:
    runs-on: ubuntu-latest
    outputs:
      number: ${{ steps.read.outputs.number }}
    steps:
      - uses: actions/checkout@v4
      - id: read
        name: Check that the tag is the package's version
        run: |
          number=$(sed -n 's/^__version__ = "\(.*\)"/\1/p' isobrain/__init__.py)
          test "v$number" = "$GITHUB_REF_NAME"
          echo "number=$number" >> "$GITHUB_OUTPUT"

  test:
    uses: ./.github/workflows/test.yml

  wheel:
    needs: [version, test]
    runs-on: ubuntu-latest
    environment: pypi
    permissions:
      contents: read
      id-token: write
    steps:
      - uses: actions/checkout@v4
      - run: pipx run build
      - uses: pypa/gh-action-pypi-publish@release/v1

  image:
    needs: [version, test]
    runs-on: ubuntu-latest
    # The repository's variables name the registry and the image.
    steps:
      - uses: actions/checkout@v4
      - uses: docker/login-action@v3
        with:
          registry: ${{ vars.REGISTRY }}
          username: ${{ vars.REGISTRY_USER }}
          password: ${{ secrets.REGISTRY_TOKEN }}
      - uses: docker/build-push-action@v6
        with:
          context: .
          push: true
          build-args: |
            VERSION=${{ needs.version.outputs.number }}
            COMMIT=${{ github.sha }}
            IMAGE=${{ vars.IMAGE }}:${{ github.ref_name }}
          tags: ${{ vars.IMAGE }}:${{ github.ref_name }},${{ vars.IMAGE }}:latest
