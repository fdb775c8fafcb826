# From the project's root: docker build -f deploy/Dockerfile -t clustermimo .
# BASE is any Debian or Ubuntu image with `python` and `pip` of Python 3.11 or later.
ARG BASE=python:3.11-slim
FROM ${BASE}

# KubeRay's health probes call wget.
RUN apt-get update && apt-get install -y --no-install-recommends wget && rm -rf /var/lib/apt/lists/*

# The dependencies come first, so that a change to the code does not install them again.
# ray[default] has the job server that a RayJob submits to.
WORKDIR /opt/clustermimo
COPY pyproject.toml constraints.txt ./
RUN python -c 'import tomllib; print(*tomllib.load(open("pyproject.toml", "rb"))["project"]["dependencies"], sep="\n")' \
    | pip install --no-cache-dir --constraint constraints.txt --requirement /dev/stdin 'ray[default]'
COPY . .
RUN pip install --no-cache-dir --constraint constraints.txt . && rm -rf build

# Without this file in its home, Ray asks cloud metadata services where it runs.
RUN useradd --create-home --uid 1000 mimo && install -d -o mimo /results \
    && echo '{}' >/home/mimo/ray_bootstrap_config.yaml
ENV RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=http://127.0.0.1:9/
USER 1000
WORKDIR /home/mimo
CMD ["clustermimo", "run", "seven_cell", "--out", "/results/seven_cell"]
