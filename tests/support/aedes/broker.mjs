// Aedes with its defaults, on loopback: node broker.mjs PORT
import { createServer } from "node:net";
import { Aedes } from "aedes";

createServer((await Aedes.createBroker()).handle).listen(Number(process.argv[2]), "127.0.0.1");
