import { cpSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import supertest from 'supertest';
import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest';
import { startProcess } from '../support/cli.js';
import { makeFolder, removeFolder, tempFolder } from '../support/files.js';
import { run } from '../support/programs.js';

// A copy of the source gets the two folders in ./modules and an entry in each registry. Nothing else in it changes.

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
let copy;
let main;

function addModule(kind, name) {
  cpSync(join(ROOT, 'test/config/modules', name), join(copy, 'src', kind, name), { recursive: true });
  const registry = join(copy, 'src', kind, 'registry.ts');
  const listed = readFileSync(registry, 'utf8').replace(`${kind.toUpperCase()} = {`, `$& ${name},`);
  writeFileSync(registry, `import { ${name} } from './${name}/index.ts';\n${listed}`);
}

beforeAll(async () => {
  copy = makeFolder();
  main = join(copy, 'dist/cli/main.js');
  for (const name of ['src', 'package.json', 'tsconfig.json'])
    cpSync(join(ROOT, name), join(copy, name), { recursive: true });
  symlinkSync(join(ROOT, 'node_modules'), join(copy, 'node_modules'));
  addModule('backends', 'tabs');
  addModule('handlers', 'greet');
  expect(await run(join(ROOT, 'node_modules/.bin/tsc'), [], { cwd: copy })).toMatchObject({ code: 0, stdout: '' });
});
afterAll(() => removeFolder(copy));

function writeConfig(backend, handler) {
  const text = `listen: 127.0.0.1:0
backends:
  staff: ${backend}
routes:
  - auth: { method: basic, backend: staff }
    ${handler}
`;
  return join(tempFolder({ 'gate.yaml': text, users: 'ann\tann-secret\n' }), 'gate.yaml');
}

it('serves a new handler to the users of a new backend', async () => {
  const file = writeConfig('{ type: tabs, file: users }', 'greet: { word: Welcome }');
  const gateway = await startProcess(process.execPath, [main, 'serve', '-c', file], /"url":"([^"]+)"/);
  onTestFinished(() => gateway.stop('SIGKILL'));
  const client = supertest(gateway.match[1]);
  await client.get('/').auth('ann', 'ann-secret').expect(200, 'Welcome, ann');
  await client.get('/').auth('ann', 'wrong').expect(401);
});

it('checks their keys and files, and suggests their names', async () => {
  const check = async (...config) =>
    (await run(process.execPath, [main, 'check', '-c', writeConfig(...config)])).stderr;
  const wrongKeys = await check('{ type: tabs, file: gone }', 'greet: { wrod: Welcome }');
  expect(wrongKeys).toMatch(/gate\.yaml:3: backends\.staff\.file: .*no such file/);
  expect(wrongKeys).toContain('gate.yaml:6: routes[0].greet.wrod: unknown key; did you mean word?');
  const wrongNames = await check('{ type: tabbs, file: users }', 'gret: {}');
  expect(wrongNames).toContain('did you mean tabs?');
  expect(wrongNames).toContain('did you mean greet?');
});
