import { appendFileSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { planWrite } from '../../../src/backends/file/write-journal.ts';
import { startProcess } from '../../support/cli.js';
import { tempFolder } from '../../support/files.js';
import { basic, freePort, send } from '../../support/http.js';
import { accepts } from '../../support/nginx.js';
import { describeWith, findProgram, run } from '../../support/programs.js';
import { openFiles, REALM } from '../support.js';

async function withLighttpd(type) {
  const dir = tempFolder({ users: '', 'www/page': 'hello' });
  const [file, port] = [join(dir, 'users'), await freePort()];
  writeFileSync(
    join(dir, 'lighttpd.conf'),
    `server.modules = ("mod_auth", "mod_authn_file")
    server.bind = "127.0.0.1"
    server.port = ${port}
    server.document-root = "${dir}/www"
    auth.backend = "${type}"
    auth.backend.${type}.userfile = "${file}"
    auth.require = ("/" => ("method" => "basic", "realm" => "${REALM}", "require" => "valid-user"))`,
  );
  const running = await startProcess(
    findProgram('lighttpd'),
    ['-D', '-f', join(dir, 'lighttpd.conf')],
    /server started/,
  );
  onTestFinished(() => running.stop('SIGKILL'));
  await expect.poll(() => accepts(port)).toBe(true);
  const { backend, kind } = await openFiles({ type, file });
  const status = async (user, password) =>
    (await send(`http://127.0.0.1:${port}`, '/page', { headers: { authorization: basic(user, password) } })).status;
  return { file, kind, status, editor: backend.editor };
}

describeWith(['lighttpd', 'htpasswd'], 'what the editor writes', () => {
  it.each(['htpasswd', 'htdigest', 'plain'])('into a %s file means the same to lighttpd', async (type) => {
    const { file, editor, status } = await withLighttpd(type);
    const password = 'a pässword: of some length';
    await editor.add('ann', REALM, password, []);
    await editor.add('bob', REALM, undefined, []);
    const whole = await status('ann', password);
    await editor.lock('ann', REALM);
    const attempts = [
      ['ann', password],
      ['ann', `!${password}`],
      ['bob', ''],
      ['bob', '!'],
      ['bob', '!invited-'],
    ];
    for (const attempt of attempts) expect(await status(...attempt)).toBe(401);
    await editor.unlock('ann', REALM);
    appendFileSync(file, planWrite(readFileSync(file), Buffer.from('cy:x\n')).journal);
    expect([whole, await status('ann', password)]).toEqual([200, 200]);
  });

  it("is a whole password to lighttpd and to Apache's htpasswd, up to libxcrypt's limit", async () => {
    const { file, editor, status, kind } = await withLighttpd('htpasswd');
    const verify = async (password) => (await run('htpasswd', ['-vb', file, 'ann', password])).code;
    await editor.add('ann', '', undefined, []);
    expect(await verify('!')).toBe(3);
    for (const length of [71, 72, 250, 511]) {
      const [password, other] = ['y', 'z'].map((last) => last.padStart(length, 'x'));
      await editor.setPassword('ann', '', password);
      expect([await status('ann', password), await status('ann', other)]).toEqual([200, 401]);
      // htpasswd takes at most 255 bytes.
      if (length < 256) expect([await verify(password), await verify(`${password}y`)]).toEqual([0, 3]);
    }
    await editor.setPassword('ann', '', 'x'.repeat(1024));
    expect([await kind('ann', 'x'.repeat(1024)), await status('ann', 'x'.repeat(511))]).toEqual(['accepted', 401]);
    await editor.setPassword('ann', '', 'short enough');
    await editor.lock('ann', '');
    expect(await verify('short enough')).toBe(3);
  });
});
