# From the repository's root: docker build -f docker/Dockerfile -t emostream .
# Bookworm has glibc 2.36, and pylsl's liblsl needs 2.35.
FROM python:3.12-bookworm AS build
COPY . /src
RUN sh /src/docker/steps/install.sh /src /opt/emostream

FROM python:3.12-slim-bookworm AS runtime
ENV PATH=/opt/emostream/bin:$PATH
COPY --from=build /opt/emostream /opt/emostream
RUN useradd --uid 10001 --home-dir /data --create-home --groups dialout emostream

# Compiled where they will run, so a library that the slim image lacks fails the build.
RUN sh /opt/emostream/steps/build-kernels.sh
USER 10001
WORKDIR /data
RUN --mount=type=tmpfs,target=/tmp \
    sh /opt/emostream/steps/with-kernels.sh python /opt/emostream/steps/run_kernels.py --reused

EXPOSE 8765
HEALTHCHECK --interval=15s --timeout=10s --start-period=60s CMD ["python", "/opt/emostream/steps/healthcheck.py"]
ENTRYPOINT ["sh", "/opt/emostream/steps/with-kernels.sh", "emostream"]
CMD ["serve", "--host", "0.0.0.0", "--source", "simulated:epoc"]
