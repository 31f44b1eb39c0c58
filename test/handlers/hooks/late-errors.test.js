import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import request from 'supertest';
import { describe, expect, it } from 'vitest';
import { serve, ticketgate } from '../../support/cli.js';
import { tempFolder } from '../../support/files.js';
import { run } from '../../support/programs.js';
import { serveSite } from '../../support/served.js';

const LIBRARY = new URL('../../../dist/index.js', import.meta.url);
const LATE = /^a hook raised an error/;

/** By name: code that fails later, and what the log says of it. */
const FAULTS = {
  timer: ['setTimeout(() => { throw new Error("timer"); }, 5)', 'timer'],
  immediate: ['setImmediate(() => { throw "immediate"; })', 'immediate'],
  tick: ['process.nextTick(() => { throw null; })', 'null'],
  microtask: ['queueMicrotask(() => { throw 42; })', '42'],
  rejection: ['Promise.reject()', 'undefined'],
  async: ['(async () => { await fs.promises.stat("."); throw { message: "async" }; })()', 'async'],
  callback: ['fs.stat(".", () => { throw Symbol("callback"); })', 'callback'],
  stream: ['fs.createReadStream(new URL("missing", import.meta.url))', 'ENOENT'],
  emitter: ['setTimeout(() => new EventEmitter().emit("error", "emitter"))', 'emitter'],
  target: ['AbortSignal.timeout(5).onabort = () => { throw "target"; }', 'target'],
  unprintable: ['setTimeout(() => { throw Object.create(null); })', 'cannot be shown'],
  socket: ['net.connect(new URL("missing", import.meta.url).pathname)', 'ENOENT'],
  child: ['spawn(new URL("missing", import.meta.url).pathname)', 'ENOENT'],
  shared: ['fail = () => Promise.reject("shared")', 'shared'],
};

const SOURCE = `import fs from 'node:fs'; import net from 'node:net'; import { spawn } from 'node:child_process';
  import { EventEmitter } from 'node:events';
  let fail; setInterval(() => { const now = fail; fail = undefined; now?.(); }, 5);
  const faults = { ${Object.entries(FAULTS).map(([name, [code]]) => `${name}() { ${code}; }`)} };
  export function onRequest({ headers }) { faults[headers['x-request']]?.(); }
  export function onResponse(response, { headers }) {
    faults[headers['x-response']]?.();
    response.headers['x-pid'] = String(process.pid);
  }`;

const withHook = (hooks = 'hooks.mjs') => ({
  routes: [
    { path: '/plain', auth: 'none', respond: 200 },
    { auth: 'none', respond: 200, hooks, timeout: '5m' },
  ],
});

describe.each([1, 2])('with %i workers', (workers) => {
  it('whatever a hook raises later is logged, and the same processes go on, also after a reload', async () => {
    const site = await serveSite({ workers, ...withHook() }, { 'hooks.mjs': SOURCE });
    const pids = new Set();
    let logged = 0;
    for (const header of ['x-request', 'x-response']) {
      for (const [name, [, detail]] of Object.entries(FAULTS)) {
        const { headers } = await request(site.url).get('/').set(header, name).expect(200);
        pids.add(headers['x-pid']);
        await expect.poll(() => site.lines(LATE)).toHaveLength(++logged);
        expect(site.lines(LATE).at(-1)).toMatchObject({
          level: 'error',
          file: join(site.dir, 'hooks.mjs'),
          detail: expect.stringContaining(detail),
        });
      }
      writeFileSync(join(site.dir, 'hooks.mjs'), `${SOURCE}\n// ${header}`);
      expect((await site.reload()).msg).toBe('reloaded');
    }
    await request(site.url).get('/').expect(200);
    expect([pids.size <= workers, site.lines(/worker ended/)]).toEqual([true, []]);
  });

  it("an error that is not a hook's still ends the process", async () => {
    const dir = tempFolder({
      'gate.json': JSON.stringify({ listen: '127.0.0.1:0', workers, ...withHook() }),
      'hooks.mjs': SOURCE,
      'other.cjs': `process.on('SIGUSR2', () => { throw new Error('of no hook'); });`,
    });
    const site = await serve(join(dir, 'gate.json'), { cwd: dir, env: { NODE_OPTIONS: '--require ./other.cjs' } });
    const { headers } = await request(site.url).get('/').set('x-request', 'timer').expect(200);
    await expect.poll(() => site.stderr).toContain('a hook raised an error');
    process.kill(Number(headers['x-pid']), 'SIGUSR2');
    if (workers === 1) expect(await site.exited).toBe(1);
    else await expect.poll(() => site.stderr).toContain('worker ended');
    expect(site.stderr).toContain('of no hook');
  });
});

it.each([
  ['hooks.mjs', 'export function onRequest() {}'],
  ['hooks.cjs', 'exports.onRequest = () => {};'],
])('what %s starts as it loads may fail, also once no route has it', async (name, exported) => {
  const source = `setInterval(() => { throw 'again'; }, 50).unref(); Promise.reject('at once'); ${exported}`;
  const site = await serveSite(withHook(name), { [name]: source });
  expect(await ticketgate(['check', '-c', site.file])).toMatchObject({
    code: 0,
    stderr: expect.stringContaining('at once'),
  });
  await site.reload(withHook([]));
  const before = site.lines(LATE).length;
  await expect.poll(() => site.lines(LATE).length).toBeGreaterThan(before + 1);
  await request(site.url).get('/').expect(200);
});

it('a request that waits for a failed callback gets 500 at once, and others wait on', async () => {
  const source = `const waiting = [];
    export const onRequest = ({ path }) => new Promise((resolve) => {
      if (path === '/wait') waiting.push(resolve);
      else if (path === '/count') resolve({ body: String(waiting.length) });
      else if (path === '/fail') setTimeout(() => { throw new Error('never resolved'); });
      else for (const release of [resolve, ...waiting]) release();
    });`;
  const site = await serveSite(withHook(), { 'hooks.mjs': source });
  const waiting = site.status('/wait');
  await expect.poll(async () => (await site.send('/count')).text).toBe('1');
  expect([await site.status('/fail'), await site.status('/release'), await waiting]).toEqual([500, 200, 200]);
});

it.each([
  ['onRequest rejects after its timeout', 'onRequest = () => new Promise((_, no) => setTimeout(no, 1500, "late"))'],
  ['onResponse is async and rejects', 'onResponse = async () => { throw "late"; }'],
])('it is logged when %s', async (_, source) => {
  const routes = { auth: 'none', respond: 200, hooks: 'hooks.mjs', timeout: '1s' };
  const site = await serveSite({ routes }, { 'hooks.mjs': `export const ${source};` });
  await request(site.url).get('/').expect(500);
  await expect.poll(() => site.lines(LATE)).toMatchObject([{ detail: 'late' }]);
});

it.each(['onRequest', 'onResponse'])('%s may throw a value that has no text', async (name) => {
  const site = await serveSite(withHook(), { 'hooks.mjs': `export function ${name}() { throw Object.create(null); }` });
  await request(site.url).get('/').expect(500);
  await expect.poll(() => site.stderr).toContain('hook-failed');
  await request(site.url).get('/plain').expect(200);
});

it("a hook's listener may throw on an emitter that is not its own", async () => {
  const source = `export function onRequest() { process.once('SIGHUP', () => { throw new Error('listener'); }); }`;
  const site = await serveSite(withHook(), { 'hooks.mjs': source });
  await request(site.url).get('/').expect(200);
  await site.reload();
  expect(site.lines(LATE)).toMatchObject([{ detail: expect.stringContaining('listener') }]);
  await request(site.url).get('/plain').expect(200);
});

describe('a program that has the gateway inside', () => {
  /** Runs `before`, creates the gateway, runs `between`, has a hook fail later, and runs `after` behind that request. */
  function runHost({ before = '', between = '', after }) {
    const dir = tempFolder({
      'hooks.mjs': `export function onResponse() { setTimeout(() => { throw 'of the hook'; }); Promise.reject('also'); }`,
      'host.mjs': `import { createServer } from 'node:http'; import { once } from 'node:events';
        import { createGateway } from '${LIBRARY}';
        ${before};
        let errors = 0;
        const logger = { warn() {}, info() {}, debug() {}, error: () => ++errors === 2 && console.log('logged') };
        const gateway = await createGateway({ log: { access: 'off' }, ...${JSON.stringify(withHook())} }, { logger });
        ${between};
        const server = createServer((req, res) => {
          res.on('finish', () => setTimeout(() => { ${after}; }, 100));
          gateway(req, res);
        });
        await once(server.listen(0, '127.0.0.1'), 'listening');
        await fetch('http://127.0.0.1:' + server.address().port);
        setTimeout(() => process.exit(0), 5000);`,
    });
    return run(process.execPath, ['host.mjs'], { cwd: dir });
  }

  const OWN = [
    ['uncaughtException', 'throw new Error("of the host")'],
    ['uncaughtException', 'queueMicrotask(() => { throw "of the host"; })'],
    ['unhandledRejection', 'Promise.reject("of the host")'],
  ];

  it.each(OWN)('still ends at its own %s: %s', async (_, fault) => {
    expect(await runHost({ after: fault })).toMatchObject({
      code: 1,
      stdout: 'logged\n',
      stderr: expect.stringContaining('of the host'),
    });
  });

  it.each(OWN)("hears of its own %s, and not of a hook's: %s", async (event, fault) => {
    const listener = `process.on('${event}', (error) => { console.log(error.message ?? error); process.exit(3); })`;
    expect(await runHost({ before: listener, after: fault })).toMatchObject({
      code: 3,
      stdout: 'logged\nof the host\n',
    });
  });

  it('may put back the process.emit that it found at its start', async () => {
    const host = { before: 'const { emit } = process', between: 'process.emit = emit', after: 'process.exit(3)' };
    expect(await runHost(host)).toMatchObject({ code: 3, stdout: 'logged\n' });
  });
});
