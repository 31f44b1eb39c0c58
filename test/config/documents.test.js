import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { beforeAll, describe, expect, it } from 'vitest';
import { parse } from 'yaml';
import { CONFIG_FILE, DEFAULT_ADDRESS, prepareFolder } from '#dist/cli/quickstart-folder.js';
import { jsonSchema, loadConfig } from '#dist/gateway/load-config.js';
import { importLighttpd } from '#dist/import/lighttpd/import.js';
import { createAuthority } from '../support/certificates.js';
import { makeFolder, removeFolder, tempFolder } from '../support/files.js';
import { describeWith } from '../support/programs.js';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const read = (file) => readFileSync(join(ROOT, file), 'utf8');
const filesIn = (folder, pattern) =>
  readdirSync(join(ROOT, folder), { recursive: folder !== '.' })
    .filter((name) => pattern.test(name))
    .map((name) => join(folder, name));

/** Every key of the schema with its description. A shared definition counts once, where it is first used. */
function keysOf(schema) {
  const keys = new Map();
  // These repeat the conditions of a route.
  const seen = new Set(['#/definitions/conditions', '#/definitions/when']);
  const visit = (node, path) => {
    if (node.$ref && !seen.has(node.$ref)) {
      seen.add(node.$ref);
      visit(schema.definitions[node.$ref.split('/').at(-1)], path);
    }
    for (const [name, child] of Object.entries(node.properties ?? {})) {
      const key = path ? `${path}.${name}` : name;
      keys.set(key, child.description);
      visit(child, key);
    }
    if (node.additionalProperties) visit(node.additionalProperties, `${path}.*`);
    if (node.items) visit(node.items, `${path}[]`);
    const choices = node.anyOf ?? node.oneOf ?? node.allOf ?? [];
    // The single value that may stand for a list has the keys of the list's items.
    const list = choices.find((choice) => choice.type === 'array');
    for (const choice of list ? [list] : choices) visit(choice, path);
  };
  visit(schema, '');
  return keys;
}

describe('the JSON Schema', () => {
  it('is in step with the code (npm run schema writes it)', () => {
    expect(JSON.parse(read('config/ticketgate.schema.json'))).toEqual(jsonSchema());
  });

  it('describes every key', () => {
    expect([...keysOf(jsonSchema())].filter(([, description]) => !description)).toEqual([]);
  });

  it('has the same keys as docs/reference/configuration.md', () => {
    const documented = [...read('docs/reference/configuration.md').matchAll(/^\| `([a-z][\w.*[\]]*)` \|/gm)].map(
      ([, key]) => key,
    );
    expect(documented.sort()).toEqual([...keysOf(jsonSchema()).keys()].sort());
  });
});

describeWith(['openssl'], 'the example', () => {
  const FILE_KEYS = ['breached', 'file', 'groupFile', 'hooks'];
  let pems;
  beforeAll(async () => {
    const dir = makeFolder();
    const { cert, key } = await createAuthority(dir);
    pems = new Map(Object.entries({ cert, key, caFile: cert }));
    removeFolder(dir);
  });
  const standInFor = (variable) => (variable.endsWith('URL') ? 'http://127.0.0.1:9001' : 'x'.repeat(43));
  const envFor = (text) =>
    Object.fromEntries([...text.matchAll(/\$\{(\w+)\}/g)].map(([, name]) => [name, standInFor(name)]));

  // The files that a recipe has its reader save are checked where the tests follow that recipe.
  const blocks = [...filesIn('.', /^README\.md$/), ...filesIn('docs', /\.md$/)].flatMap((file) =>
    [...read(file).matchAll(/(?<!Save\sthis\sas\s`.{1,20}`:\n\n)^( *)```ya?ml\n(.*?)^\1```/gms)].map(
      ([, , text], index) => [`${index + 1} in ${file}`, text],
    ),
  );

  it.each(blocks)('%s is valid', (_, text) => {
    // Whatever the example names moves into a folder of stand-ins, also where its path is absolute.
    const files = {};
    const standIn = (content = '') => {
      const name = `stand-in-${Object.keys(files).length}`;
      files[name] = content;
      return name;
    };
    const input = { routes: { auth: 'none', respond: 200 }, ...parse(text, { merge: true }) };
    const json = JSON.stringify(input, (key, value) => {
      if (key === 'errorPages') return Object.fromEntries(Object.keys(value).map((status) => [status, standIn()]));
      if (typeof value !== 'string') return value;
      if (key === 'logo' || key === 'css') {
        files[value] = '<svg/>';
        return value;
      }
      if (key === 'root') {
        files[`${value}/index.php`] = '';
        return value;
      }
      if (key === 'script' && value.startsWith('/')) return process.execPath;
      if (pems.has(key)) return standIn(pems.get(key));
      if (FILE_KEYS.includes(key) || (key === 'access' && value.includes('/'))) return standIn();
      return value.replace(/\$\{file:[^}]*\}/g, () => `\${file:${standIn(standInFor('secret'))}}`);
    });
    const file = join(tempFolder({ ...files, 'gate.json': json }), 'gate.json');
    expect(loadConfig(file, { env: envFor(text) }).warnings).toEqual([]);
  });

  it.each(['config', 'examples'].flatMap((folder) => filesIn(folder, /\.ya?ml$/)))('%s is valid', (file) => {
    expect(loadConfig(join(ROOT, file), { env: envFor(read(file)) }).warnings).toEqual([]);
  });

  it('that quickstart writes is valid', async () => {
    const dir = tempFolder({ 'users.htpasswd': '' });
    await prepareFolder(dir, DEFAULT_ADDRESS);
    expect(loadConfig(join(dir, CONFIG_FILE)).warnings).toEqual([]);
  });

  it('that is imported from a sound lighttpd.conf is valid', () => {
    const dir = tempFolder({ users: '', 'www/index.html': '' });
    const conf = String.raw`server.modules = ( "mod_access", "mod_auth", "mod_redirect", "mod_rewrite" )
      server.bind = "127.0.0.1"
      server.document-root = "${dir}/www"
      server.max-request-size = 0
      auth.backend = "plain"
      auth.backend.plain.userfile = "${dir}/users"
      auth.require = ( "/my files/" => ( "method" => "basic", "realm" => "a", "require" => "user=ann|user=bob" ) )
      url.access-deny = ( "~", ".inc" )
      url.rewrite-once = ( "^/p/(\d+)$" => "/paste?id=$1" )
      $SERVER["socket"] == "[::1]:80" { url.redirect = ( "" => "https://example.test/" ) }
      $HTTP["host"] =~ "(?i)^[A-Z]+\.Example\.test(:[0-9]+)?$" { url.access-deny = ( "" ) }
      $HTTP["host"] == "example.test:81" { url.access-deny = ( ".txt" ) }
      $HTTP["request-method"] == "CONNECT" { url.access-deny = ( "" ) }`;
    writeFileSync(join(dir, 'lighttpd.conf'), conf);
    expect(importLighttpd(join(dir, 'lighttpd.conf'))).toMatchObject({ problems: [], resultProblems: [] });
  });
});

it('every link in the manual leads to a file, and to a heading in it', () => {
  const anchorsOf = (file) =>
    [...read(file).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  const broken = [...filesIn('.', /^(?:README|CONTRIBUTING|SECURITY)\.md$/), ...filesIn('docs', /\.md$/)].flatMap(
    (file) =>
      [...read(file).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)].flatMap(([link, path, anchor]) => {
        const target = path ? join(dirname(file), path) : file;
        return existsSync(join(ROOT, target)) && (!anchor || anchorsOf(target).includes(anchor))
          ? []
          : `${file}: ${link}`;
      }),
  );
  expect(broken).toEqual([]);
});

it("the manual's index links to every page", () => {
  const linked = [...read('docs/README.md').matchAll(/\]\(([^)#]+)/g)].map(([, path]) => join('docs', path));
  expect(filesIn('docs', /\.md$/).filter((page) => !linked.includes(page))).toEqual([join('docs', 'README.md')]);
});
