import { cpSync, existsSync, mkdirSync, readFileSync, renameSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import request from 'supertest';
import { expect, it, onTestFinished } from 'vitest';
import { parse } from 'yaml';
import { tempFolder } from '../../support/files.js';
import { BACKENDS, startGateway, USERS } from '../../support/gateway.js';
import { PHP_FPM, startPhpFpm } from '../../support/php-fpm.js';
import { describeUnlessMissing } from '../../support/programs.js';

const INSTALLED = '/usr/share/dokuwiki';
const RECIPE = readFileSync(new URL('../../../docs/recipes/php.md', import.meta.url), 'utf8');
const [, MANUAL] = RECIPE.split('\n## DokuWiki\n');
const DATA = ['attic', 'cache', 'index', 'locks', 'log', 'media', 'media_attic', 'media_meta', 'meta', 'pages', 'tmp'];

/** Debian's DokuWiki in the layout of its own download, where conf/ and data/ lie inside the served folder. */
function install(root) {
  const isWanted = (path) =>
    !/\/(?:lang\/(?!en)|plugins\/testing|preload\.php|\.htaccess|(?:acl|users)\.auth)/.test(path);
  cpSync(INSTALLED, root, { recursive: true, filter: (path) => isWanted(path) && !/\/(?:plugins|tpl)$/.test(path) });
  cpSync('/var/lib/dokuwiki/lib', join(root, 'lib'), { recursive: true, filter: isWanted });
  cpSync('/etc/dokuwiki', join(root, 'conf'), { recursive: true, filter: isWanted });
  for (const name of DATA) mkdirSync(join(root, 'data', name), { recursive: true });
  writeFileSync(join(root, 'conf/local.php'), "<?php $conf['savedir'] = './data'; $conf['useacl'] = 0;");
  writeFileSync(join(root, 'data/pages/start.txt'), 'Hello **wiki**');
}

/** Moves two folders out of the root and links to them, as Debian does. */
function linkOut(root, outside) {
  mkdirSync(outside);
  for (const name of ['tpl', 'plugins']) {
    renameSync(join(root, 'lib', name), join(outside, name));
    symlinkSync(join(outside, name), join(root, 'lib', name));
  }
}

const missing = [!PHP_FPM && 'php-fpm', !existsSync(INSTALLED) && 'dokuwiki'].filter(Boolean);

describeUnlessMissing(missing, "DokuWiki, with the manual's routes,", () => {
  it.each(['its own', "Debian's"])('shows and edits a page in %s layout, and keeps its data closed', async (layout) => {
    const fpm = await startPhpFpm();
    onTestFinished(() => fpm.stop());
    const dir = tempFolder(USERS);
    install(join(dir, 'dokuwiki'));
    const manual = MANUAL.replaceAll(/unix:[\w/.-]+/g, fpm.server()).replaceAll('/var/lib/dokuwiki/lib', 'outside');
    const [{ policies, routes }, forLinks] = [...manual.matchAll(/```yaml\n(.*?)```/gs)].map(([, text]) => parse(text));
    if (layout === "Debian's") {
      linkOut(join(dir, 'dokuwiki'), join(dir, 'outside'));
      routes.splice(-1, 0, ...forLinks.routes);
    }
    const site = await startGateway({ backends: { staff: BACKENDS.users }, policies, routes }, { dir });
    const ann = request.agent(site.url).auth('ann', 'ann-secret');

    await request(site.url).get('/wiki/doku.php').expect(401);
    const front = await ann
      .get('/wiki/')
      .redirects(1)
      .expect(200, /Hello <strong>wiki<\/strong>/);
    await ann.get(/src="(\/wiki\/lib\/tpl\/[^"]+\.png)"/.exec(front.text)[1]).expect('Content-Type', 'image/png');

    const editor = await ann.get('/wiki/doku.php?id=start&do=edit').expect(200);
    const hidden = [...editor.text.matchAll(/type="hidden" name="(\w+)" value="([^"]*)"/g)].map(([, ...pair]) => pair);
    const form = { ...Object.fromEntries(hidden), do: 'save', wikitext: 'Now //edited//' };
    await ann
      .post('/wiki/doku.php')
      .type('form')
      .send(form)
      .expect(302)
      .expect('Location', /\/wiki\/doku\.php\?id=start/);
    await ann.get('/wiki/doku.php?id=start').expect(200, /Now <em>edited<\/em>/);
    expect(readFileSync(join(dir, 'dokuwiki/data/meta/start.changes'), 'utf8')).toMatch(/\tann\t/);

    for (const path of ['data/pages/start.txt', '%64ata/pages/start.txt', 'lib/../conf/mime.conf', 'conf/local.php'])
      expect(await site.status(`/wiki/${path}`, { auth: 'ann:ann-secret' }), path).toBe(403);
  });
});
