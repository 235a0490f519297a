# Any Debian 12 will do as the base: its Python is the one that requirements.lock was resolved on.
ARG BASE=debian:bookworm-slim

FROM ${BASE} AS runtime
RUN apt-get update \
    && apt-get install -y --no-install-recommends python3 \
    && rm -rf /var/lib/apt/lists/* /var/cache/apt/*

FROM runtime AS build
RUN apt-get update && apt-get install -y --no-install-recommends python3-venv binutils
COPY pyproject.toml requirements.lock README.md LICENSE /source/
COPY bids_app /source/bids_app
COPY workflows /source/workflows
COPY isobrain /source/isobrain
RUN python3 -m venv /opt/isobrain \
    && /opt/isobrain/bin/pip install --no-cache-dir --constraint /source/requirements.lock /source \
    && /opt/isobrain/bin/pip uninstall --yes pip setuptools
# What only the libraries' own developers need goes. The shared libraries in
# *.libs stay whole, because the tool that put them in the wheels leaves them unsafe to strip.
WORKDIR /opt/isobrain/lib
RUN find . -type d \( -name tests -o -name examples \) -prune -exec rm -r {} + \
    && find . -type f \( -name '*.c' -o -name '*.cpp' -o -name '*.pyx' -o -name '*.js.map' \) -delete \
    && find . -name '*.so' -not -path '*.libs/*' -exec strip --strip-unneeded {} +

FROM runtime
COPY --from=build /opt/isobrain /opt/isobrain
# Apptainer passes on the host's variables, except those that the image sets. A cluster's modules
# often set these two, which would put the host's Python libraries before ours.
ENV PYTHONPATH="" PYTHONHOME=""
ENV PATH=/opt/isobrain/bin:$PATH PYTHONNOUSERSITE=1 PYTHONSAFEPATH=1
RUN python -m bids_app.commands.caches && useradd --create-home isobrain

# A release gives all three. The last two go into each result's dataset_description.json.
ARG VERSION="" COMMIT="" IMAGE=""
ENV ISOBRAIN_COMMIT=$COMMIT ISOBRAIN_IMAGE=$IMAGE
LABEL org.opencontainers.image.title=isobrain \
      org.opencontainers.image.licenses="BSD-3-Clause AND CC-BY-SA-4.0 AND CC-BY-SA-3.0 AND CC-BY-4.0 AND LicenseRef-MNI" \
      org.opencontainers.image.version=$VERSION \
      org.opencontainers.image.revision=$COMMIT
USER isobrain
ENTRYPOINT ["isobrain"]
