# Mosquitto and one daemon. Set WEARWATCH_MQTT_PASSWORD, PLANT_PASSWORD and OPERATOR_PASSWORD, in the
# environment or in a file .env beside this one, then: docker compose up --build
services:
  broker:
    image: eclipse-mosquitto:2
    restart: unless-stopped
    ports:
      - "127.0.0.1:1883:1883" # Add TLS to mosquitto.conf before opening it to the plant's network.
    environment:
      WEARWATCH_MQTT_PASSWORD: ${WEARWATCH_MQTT_PASSWORD:?set a password}
      PLANT_PASSWORD: ${PLANT_PASSWORD:?set a password}
      OPERATOR_PASSWORD: ${OPERATOR_PASSWORD:?set a password}
    command:
      - sh
      - -ec
      - |
        umask 077
        rm -f /mosquitto/data/passwords
        : > /mosquitto/data/passwords
        mosquitto_passwd -b /mosquitto/data/passwords wearwatch "$$WEARWATCH_MQTT_PASSWORD"
        mosquitto_passwd -b /mosquitto/data/passwords plant "$$PLANT_PASSWORD"
        mosquitto_passwd -b /mosquitto/data/passwords operator "$$OPERATOR_PASSWORD"
        chown mosquitto:mosquitto /mosquitto/data/passwords
        exec mosquitto -c /mosquitto/config/mosquitto.conf
    volumes:
      - ./mosquitto.conf:/mosquitto/config/mosquitto.conf:ro
      - ./mosquitto.acl:/mosquitto/config/mosquitto.acl:ro
      - broker-data:/mosquitto/data

  wearwatch:
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    restart: unless-stopped
    depends_on: [broker]
    # For the fleet page: publish the port, add --page 0.0.0.0:8080 to the command, and set WEARWATCH_PAGE_TOKEN.
    # ports: ["127.0.0.1:8080:8080"]
    command: [run, --config, /etc/wearwatch/wearwatch.toml, --state, /var/lib/wearwatch, --broker, "mqtt://broker:1883"]
    environment:
      WEARWATCH_MQTT_USERNAME: wearwatch
      WEARWATCH_MQTT_PASSWORD: ${WEARWATCH_MQTT_PASSWORD:?set a password}
    volumes:
      - ./wearwatch.toml:/etc/wearwatch/wearwatch.toml:ro
      - state:/var/lib/wearwatch
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]

volumes:
  broker-data:
  state:
