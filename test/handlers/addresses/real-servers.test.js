import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import request from 'supertest';
import { expect, it, onTestFinished } from 'vitest';
import { startProcess } from '../../support/cli.js';
import { tempFolder } from '../../support/files.js';
import { BASIC, startGateway } from '../../support/gateway.js';
import { basic, freePort } from '../../support/http.js';
import { describeWith, findProgram, run } from '../../support/programs.js';

const filesIn = (dir) =>
  readdirSync(dir, { recursive: true })
    .filter((name) => name.endsWith('.txt'))
    .sort();

/** Starts a server for the current test, and returns its URL. */
async function startServer(program, argsFor, ready) {
  const address = `127.0.0.1:${await freePort()}`;
  const running = await startProcess(findProgram(program), argsFor(address), ready);
  onTestFinished(() => running.stop('SIGKILL'));
  return `http://${address}`;
}

describeWith(['rclone'], "rclone's WebDAV server under a prefix", () => {
  it("is synced from and moved in, with a base path and the upstream's own Host", async () => {
    const base = '/base';
    const served = tempFolder({ 'a.txt': 'a', 'dav/b & ü.txt': 'b' });
    const local = tempFolder({ 'a.txt': 'outdated', 'gone.txt': '' });
    const noConfig = ['--config', ''];
    const serve = (address) => ['serve', 'webdav', served, '--addr', address, '--baseurl', base, ...noConfig];
    const proxy = (await startServer('rclone', serve, /started on/)) + base;
    const site = await startGateway({
      routes: { path: '/my/dav/', auth: BASIC, proxy, stripPrefix: true, mapAddresses: true, preserveHost: false },
    });
    const remote = [
      '--webdav-url',
      `${site.url}/my/dav/`,
      '--webdav-headers',
      `Authorization,${basic('ann', 'ann-secret')}`,
    ];
    const rclone = async (...args) =>
      expect(await run('rclone', [...args, ...remote, ...noConfig, '--retries', '1'])).toMatchObject({ code: 0 });

    await rclone('sync', ':webdav:', local);
    expect(filesIn(local)).toEqual(['a.txt', 'dav/b & ü.txt']);
    expect(readFileSync(join(local, 'a.txt'), 'utf8')).toBe('a');
    await rclone('moveto', ':webdav:a.txt', ':webdav:c d.txt');
    expect(filesIn(served)).toEqual(['c d.txt', 'dav/b & ü.txt']);
  });
});

describeWith(['radicale'], 'Radicale under a prefix', () => {
  const EVENT = [
    ...['BEGIN:VCALENDAR', 'VERSION:2.0', 'PRODID:test', 'BEGIN:VEVENT', 'UID:1', 'DTSTAMP:20260101T000000Z'],
    ...['DTSTART:20260101T000000Z', 'END:VEVENT', 'END:VCALENDAR', ''],
  ].join('\r\n');

  it('lists and moves by X-Script-Name or by mapAddresses, for the user that the gateway names', async () => {
    const options = [
      '--auth-type',
      'http_x_remote_user',
      '--storage-filesystem-folder',
      tempFolder(),
      '--logging-level',
      'info',
    ];
    const proxy = await startServer(
      'radicale',
      (address) => ['--config', '', '--hosts', address, ...options],
      /server ready/,
    );
    const route = { auth: BASIC, proxy, stripPrefix: true, identityHeaders: { 'X-Remote-User': 'user' } };
    const site = await startGateway({
      routes: [
        { ...route, path: '/told/', requestHeaders: { 'X-Script-Name': '/told' } },
        { ...route, path: '/mapped/', mapAddresses: true },
      ],
    });
    const as = (user, method, path) => request(site.url)[method](path).auth(user, `${user}-secret`);

    for (const prefix of ['told', 'mapped']) {
      const calendar = `/${prefix}/ann/${prefix}/`;
      await as('ann', 'mkcalendar', calendar).expect(201);
      await as('ann', 'put', `${calendar}a.ics`).type('text/calendar').send(EVENT).expect(201);
      await as('ann', 'move', `${calendar}a.ics`).set('Destination', `${site.url}${calendar}b.ics`).expect(201);
      const { text } = await as('ann', 'propfind', calendar).set('Depth', '1').expect(207);
      expect(text).toContain(`href>${calendar}b.ics<`);
      await as('bob', 'get', `${calendar}b.ics`).set('X-Remote-User', 'ann').expect(403);
    }
  });
});
