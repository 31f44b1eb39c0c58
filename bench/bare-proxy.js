// The least that Express and undici can do: no sign-in, no routing, no checks. It shows what the platform costs.
import { createServer } from 'node:http';
import express from 'express';
import { Pool } from 'undici';
import { batched } from '../dist/handlers/proxy/batch.js';
import { expressServerOptions } from '../dist/http/express-server.js';

const [port, upstream] = process.argv.slice(2);
const pool = new Pool(upstream);

const finish = batched(({ res, body }) => res.end(body));

class Copy {
  constructor(res) {
    this.res = res;
  }
  onConnect() {}
  onHeaders(status, raw) {
    this.res.writeHead(
      status,
      raw.map((item) => item.toString('latin1')),
    );
  }
  onData(chunk) {
    this.body = chunk;
  }
  onComplete() {
    finish(this);
  }
  onError() {
    this.res.destroy();
  }
}

const app = express()
  .disable('x-powered-by')
  .use((req, res) => pool.dispatch({ path: req.url, method: req.method, headers: req.rawHeaders }, new Copy(res)));
createServer(expressServerOptions(app), app).listen(Number(port), '127.0.0.1');
