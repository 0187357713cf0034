# The web site, the worker and the operator's commands. Build it from the repository's root.
# BASE needs python3 (3.11 or later) and pip.
ARG BASE=python:3.11-slim-bookworm

FROM ${BASE} AS build
ARG EXTRAS=server
COPY . /source
RUN sh /source/docker/stage.sh "/source[${EXTRAS}]"

FROM ${BASE}
COPY --from=build /staged /
RUN echo 'eegarena:x:10001:10001::/srv/eegarena:/usr/sbin/nologin' >> /etc/passwd \
    && echo 'eegarena:x:10001:' >> /etc/group \
    && install -d -o 10001 -g 10001 -m 700 /srv/eegarena
ENV EEGARENA_DIR=/srv/eegarena EEGARENA_SANDBOX=docker LANG=C.UTF-8
USER 10001:10001
EXPOSE 8000
ENTRYPOINT ["eegarena"]
CMD ["serve", "--host", "0.0.0.0"]
