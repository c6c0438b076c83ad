# Any Debian-like image with Python 3.11 or later, and its venv module, will do.
ARG BASE_IMAGE=python:3.12-slim

FROM ${BASE_IMAGE} AS build
# 1 adds the dask extra.
ARG WITH_DASK=0
WORKDIR /source
COPY requirements.txt requirements-dask.txt ./
RUN python3 -m venv /opt/hhdma \
    && /opt/hhdma/bin/pip install --no-cache-dir -r requirements.txt \
    && if [ "$WITH_DASK" = 1 ]; then /opt/hhdma/bin/pip install --no-cache-dir -r requirements-dask.txt; fi
COPY . .
RUN /opt/hhdma/bin/pip install --no-cache-dir --no-deps . \
    && /opt/hhdma/bin/pip uninstall --yes pip \
    && find /opt/hhdma -type d -name tests \( -path '*/scipy/*' -o -path '*/sympy/*' \) -prune -exec rm -r {} +

FROM ${BASE_IMAGE}
RUN useradd --uid 10001 --create-home hhdma && install -d -o hhdma -m 700 /data
COPY --from=build /opt/hhdma /opt/hhdma
ENV PATH=/opt/hhdma/bin:$PATH HHDMA_DATA_DIR=/data PYTHONUNBUFFERED=1
USER 10001
WORKDIR /home/hhdma
VOLUME /data
EXPOSE 8050
HEALTHCHECK --interval=30s --timeout=5s --start-period=60s \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8050); c.request('GET', '/healthz'); exit(c.getresponse().status != 200)"]
CMD ["hhdma", "--host", "0.0.0.0", "--no-browser"]
