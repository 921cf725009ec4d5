# The service and one durable Redis on one machine. Put REDIS_PASSWORD=... in deploy/.env first.
services:
  screening:
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    environment:
      SCREENING_STORE: redis://screening:${REDIS_PASSWORD:?}@redis:6379
    # Plain HTTP, so it is offered to this machine alone. Sites come through a proxy that ends TLS.
    ports: ["127.0.0.1:8000:8000"]
    networks: [default, ledger]
    volumes: ["backups:/var/lib/screening"]
    depends_on:
      redis:
        condition: service_healthy
    init: true
    stop_grace_period: 30s
    restart: unless-stopped

  redis:
    image: redis:7
    user: redis
    entrypoint: ["sh", "/etc/redis/start-redis.sh", "--bind", "0.0.0.0"]
    environment:
      REDIS_PASSWORD: ${REDIS_PASSWORD:?}
      REDISCLI_AUTH: ${REDIS_PASSWORD:?}
    networks: [ledger]
    volumes:
      - ./start-redis.sh:/etc/redis/start-redis.sh:ro
      - ./redis.conf:/etc/redis/redis.conf:ro
      - ./users.acl:/etc/redis/users.acl:ro
      - ledger:/data
    healthcheck:
      test: ["CMD", "redis-cli", "-e", "--user", "screening", "exists", "screening:format"]
      interval: 2s
      start_period: 2m
    restart: unless-stopped

networks:
  ledger:
    internal: true

volumes:
  backups:
  ledger:
