# For an engine with no bridge and no registry. The services meet on sockets, and the two images of others
# are stood in for by the host's own PostgreSQL and Redis. All else is as compose.yaml has it.

x-sockets: &sockets
  environment:
    EEGARENA_DATABASE_URL: postgresql://eegarena:${DATABASE_PASSWORD}@/eegarena?host=/sockets
    EEGARENA_BROKER_URL: redis+socket://:${BROKER_PASSWORD}@/sockets/redis.sock
  volumes: ["${SOCKETS}:/sockets"]

services:
  database:
    image: stand-in-postgres
    volumes: ["/usr:/usr:ro", "${SOCKETS}:/sockets"]
  broker:
    image: stand-in-redis
    volumes: ["/usr:/usr:ro", "${SOCKETS}:/sockets"]
  web: *sockets
  worker: *sockets
