# From the repository's root: docker build -f docker/Dockerfile -t emostream .
# The first stage has git and a compiler, which BrainFlow needs on ARM.
FROM python:3.13-trixie AS build
COPY . /src
RUN sh /src/docker/steps/install.sh /src /opt/emostream

FROM python:3.13-slim-trixie AS runtime
ENV PATH=/opt/emostream/bin:$PATH
COPY --from=build /opt/emostream /opt/emostream
RUN useradd --uid 10001 --home-dir /data --create-home --groups dialout emostream

# Compiled where they will run, so a library that the slim image lacks fails the build.
RUN sh /opt/emostream/steps/build-kernels.sh
USER 10001
WORKDIR /data
# Fails if this user would have to compile anything. No --mount for /tmp: buildah 1.28 then commits an empty image.
RUN sh /opt/emostream/steps/with-kernels.sh python /opt/emostream/steps/run_kernels.py --reused \
    && rm -r /tmp/emostream-kernels-*

EXPOSE 8765
HEALTHCHECK --interval=15s --timeout=10s --start-period=60s CMD ["python", "/opt/emostream/steps/healthcheck.py"]
ENTRYPOINT ["sh", "/opt/emostream/steps/with-kernels.sh", "emostream"]
CMD ["serve", "--host", "0.0.0.0", "--source", "simulated:epoc"]
