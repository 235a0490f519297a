# Any Debian 12 will do as the base: its Python is the one that requirements.lock was resolved on.
ARG BASE=debian:bookworm-slim

FROM ${BASE} AS runtime
RUN apt-get update \
    && apt-get install -y --no-install-recommends python3 \
    && rm -rf /var/lib/apt/lists/*

FROM runtime AS build
RUN apt-get update && apt-get install -y --no-install-recommends python3-venv
COPY pyproject.toml requirements.lock README.md LICENSE /source/
COPY bids_app /source/bids_app
COPY workflows /source/workflows
COPY isobrain /source/isobrain
RUN python3 -m venv /opt/isobrain \
    && /opt/isobrain/bin/pip install --no-cache-dir --constraint /source/requirements.lock /source \
    && /opt/isobrain/bin/pip uninstall --yes pip

FROM runtime
COPY --from=build /opt/isobrain /opt/isobrain
ENV PATH=/opt/isobrain/bin:$PATH PYTHONNOUSERSITE=1
# Here and not in the build stage, since Numba's cache goes by the files' times.
RUN python -m bids_app.commands.caches && useradd --create-home isobrain
USER isobrain
ENTRYPOINT ["isobrain"]
