# From the top of the checkout: docker build -f deploy/Dockerfile -t linkage-scanner:0.2.0 .
FROM python:3.12-slim AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY scanner scanner
RUN python -m venv /opt/scanner && /opt/scanner/bin/pip install --no-cache-dir --constraint constraints.txt ".[s3]"

FROM python:3.12-slim
COPY --from=build /opt/scanner /opt/scanner
RUN useradd --uid 10001 --user-group --create-home scanner && install -d -o 10001 -g 10001 /data
# Everything that is written outside /data goes to /tmp, so the rest may be read-only.
ENV PATH=/opt/scanner/bin:$PATH \
    NUMBA_CACHE_DIR=/tmp/numba \
    MPLCONFIGDIR=/tmp/matplotlib \
    OMP_NUM_THREADS=1 \
    OPENBLAS_NUM_THREADS=1 \
    NUMBA_NUM_THREADS=1
USER 10001:10001
WORKDIR /data
CMD ["scanner", "--help"]
