import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { allOf } from '../stored/pages.js';
import { TODAY } from '../stored/program.js';
import { makeFolder, removeFolder } from '../support/files.js';
import { run } from '../support/programs.js';

/** Runs Node in a new project that has the package in `root` installed, and returns what it prints. */
async function runInProject(root, files, args) {
  const cwd = makeFolder(files);
  try {
    writeFileSync(join(cwd, 'package.json'), '{ "type": "module" }');
    mkdirSync(join(cwd, 'node_modules'));
    symlinkSync(root, join(cwd, 'node_modules/ticketgate'));
    symlinkSync(join(TODAY, 'node_modules/@types'), join(cwd, 'node_modules/@types'));
    const { code, stdout, stderr } = await run(process.execPath, args, { cwd });
    if (code !== 0) throw new Error(`ended with ${code}:\n${stdout}${stderr}`);
    return stdout;
  } finally {
    removeFolder(cwd);
  }
}

/** The package's commands and entry points, and the values that an import gives. */
export async function exportsOf(root) {
  const { bin, exports } = JSON.parse(readFileSync(join(root, 'package.json')));
  const script = `for (const [name, value] of Object.entries(await import('ticketgate'))) console.log(typeof value, name)`;
  return [
    ...Object.keys(bin).map((name) => `bin ${name}`),
    ...Object.keys(exports).map((path) => `entry ${path}`),
    ...(await runInProject(root, {}, ['--input-type=module', '-e', script])).trim().split('\n'),
  ];
}

export function typesOf(root) {
  const statements = allOf(readFileSync(join(root, 'dist/index.d.ts'), 'utf8'), /^export (.*) from /gm);
  return statements.flatMap((names) => allOf(names, names.startsWith('type') ? /(\w+)(?=,| \})/g : /type (\w+)/g));
}

/** Compiles `consumer.ts`, and an import of each of `types`. Throws with the compiler's errors. */
export function compileAgainst(root, types) {
  const compilerOptions = { strict: true, noEmit: true, module: 'nodenext', types: ['node'], skipLibCheck: true };
  const files = {
    'tsconfig.json': JSON.stringify({ compilerOptions }),
    'consumer.ts': readFileSync(new URL('consumer.ts', import.meta.url)),
    'names.ts': `export type { ${types.join(', ')} } from 'ticketgate';`,
  };
  return runInProject(root, files, [join(TODAY, 'node_modules/typescript/bin/tsc')]);
}
