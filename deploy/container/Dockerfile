# `lemnet deploy` copies this file beside the folders software/ and scenario/, which it is built from.
# The base needs Python 3.11 or later with venv, and libstdc++. Nothing here depends on the architecture.
ARG BASE_IMAGE=python:3.13-slim

FROM ${BASE_IMAGE} AS build
# "full" runs any role; "node" is smaller, and runs nodes only.
ARG REQUIREMENTS=full
ARG PIP_INDEX_URL=""
COPY software /software
RUN sh /software/install.sh /opt/lemnet "${REQUIREMENTS}" \
    && find /opt/lemnet -type d -path '*/site-packages/numpy/*' -name tests -prune -exec rm -r {} +

FROM ${BASE_IMAGE} AS roles
COPY --from=build /opt/lemnet /opt/lemnet
ENV PATH=/opt/lemnet/bin:$PATH PYTHONUTF8=1 PYTHONUNBUFFERED=1
USER 10001:10001
WORKDIR /lemnet
ENTRYPOINT ["lemnet"]

# For Kubernetes, where a trace would not fit in a ConfigMap.
FROM roles AS with-scenario
COPY --chown=10001:10001 scenario /lemnet/scenario
