import { once } from 'node:events';
import net from 'node:net';
import { SMTPServer } from 'smtp-server';
import { expect, onTestFinished, vi } from 'vitest';

const fromQuotedPrintable = (text) =>
  Buffer.from(
    text.replace(/=\r\n/g, '').replace(/=([\dA-F]{2})/g, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16))),
    'latin1',
  );

/** Reads a mail of one part. The headers are unfolded, and not decoded. */
function parse(raw) {
  const end = raw.indexOf('\r\n\r\n');
  const lines = raw.slice(0, end).split(/\r\n(?![ \t])/);
  const headers = Object.fromEntries(
    lines.map((line) => /^([^:]+): ?(.*)$/s.exec(line)).map(([, name, value]) => [name.toLowerCase(), value]),
  );
  const body = raw.slice(end + 4);
  const decoders = { base64: () => Buffer.from(body, 'base64'), 'quoted-printable': () => fromQuotedPrintable(body) };
  const text = String(decoders[headers['content-transfer-encoding']]?.() ?? body).replaceAll('\r\n', '\n');
  return { headers, text, link: /^https?:\S+$/m.exec(text)?.[0] };
}

/**
 * A mail server for the current test. It offers STARTTLS if it is given a `cert` and a `key`. `mails` has what it has
 * accepted, `logins` every attempt to sign in, and `next()` waits for the first mail that it has not yet returned.
 */
export async function startSmtp({ port = 0, password, ...options } = {}) {
  const [mails, logins] = [[], []];
  const server = new SMTPServer({
    authOptional: password === undefined,
    allowInsecureAuth: true,
    disableReverseLookup: true,
    disabledCommands: options.cert ? [] : ['STARTTLS'],
    closeTimeout: 1,
    onAuth(login, { secure }, done) {
      logins.push({ user: login.username, password: login.password, secure });
      done(login.password === password ? null : new Error(`${login.password} is wrong`), { user: login.username });
    },
    async onData(stream, { envelope, secure }, done) {
      const raw = Buffer.concat(await stream.toArray()).toString();
      mails.push({ ...parse(raw), to: envelope.rcptTo.map(({ address }) => address), secure });
      done();
    },
    ...options,
  });
  // A client that refuses the certificate breaks its connection.
  server.on('error', () => {});
  await once(server.listen(port, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close());
  const address = `127.0.0.1:${server.server.address().port}`;
  let read = 0;
  return {
    address,
    mail: { url: `smtp://${address}`, from: 'gate@example.test' },
    mails,
    logins,
    async next() {
      await vi.waitFor(() => expect(mails.length).toBeGreaterThan(read), { timeout: 20_000, interval: 20 });
      return mails[read++];
    },
  };
}

/** A server that accepts connections, and never greets. */
export async function startSilentServer() {
  const sockets = [];
  const server = net.createServer((socket) => sockets.push(socket.on('error', () => {}).resume()));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return { sockets, mail: { url: `smtp://127.0.0.1:${server.address().port}`, from: 'gate@example.test' } };
}
