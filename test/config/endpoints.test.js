import { createPrivateKey } from 'node:crypto';
import { beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { createAuthority } from '../support/certificates.js';
import { makeFolder, removeFolder, tempFolder } from '../support/files.js';
import { describeWith } from '../support/programs.js';
import { load, problemsOf, reported, withRoute } from './support.js';

const matching = (...patterns) => patterns.map((pattern) => expect.stringMatching(pattern));

describeWith(['openssl'], 'certificates', () => {
  let files;
  beforeAll(async () => {
    const dir = makeFolder();
    const authority = await createAuthority(dir);
    const { cert, key } = await authority.issue();
    removeFolder(dir);
    const locked = (type) =>
      createPrivateKey(key).export({ type, format: 'pem', cipher: 'aes-128-cbc', passphrase: 'abcd' });
    files = {
      cert,
      key,
      both: `\uFEFF${key}${cert}${authority.cert}`.replaceAll('\n', '\r\n'),
      other: authority.key,
      pkcs8: locked('pkcs8'),
      sec1: locked('sec1'),
      torn: cert + authority.cert.slice(0, 200),
    };
  });
  function check(cert, key) {
    const dir = tempFolder(files);
    const tls = `  tls:\n    cert: ${dir}/${cert}\n    key: ${dir}/${key}`;
    return reported(() => load(`listen:\n  address: 127.0.0.1:8443\n${tls}\nroutes: { auth: none }`));
  }

  it('may share a file with key and chain, as Windows saves it', () => {
    expect([check('cert', 'key'), check('both', 'both')]).toEqual([[], []]);
  });

  it.each([
    ['absent', 'key', /:4.*listen.tls.cert: cannot read .* no such file/],
    ['key', 'key', /:4.*listen.tls.cert: .* no valid certificate/],
    ['torn', 'key', /:4.*listen.tls.cert: OpenSSL cannot use/],
    ['cert', 'cert', /:5.*listen.tls.key: .* no valid private key/],
    ['cert', 'other', /:5.*listen.tls.key: .* is not the key of/],
    ['cert', 'pkcs8', /:5.*listen.tls.key: .* is encrypted/],
    ['cert', 'sec1', /:5.*listen.tls.key: .* is encrypted/],
  ])('are refused as %s with the key %s', (cert, key, message) => {
    expect(check(cert, key)).toEqual(matching(message));
  });

  it.each([
    [-1, /warning.*listen.tls.cert: is not valid before .*clock/],
    [37, /warning.*listen.tls.cert: expires soon, at .*; renew it \[certificate-dates]/],
    [49, /warning.*listen.tls.cert: expired on/],
  ])('get a warning %i hours into a life of two days', (hours, message) => {
    vi.setSystemTime(Date.now() + hours * 3_600_000);
    onTestFinished(() => vi.useRealTimers());
    expect(check('cert', 'key')).toEqual(matching(message));
  });

  it('must be in the caFile of an upstream and of Redis', () => {
    const problems = (caFile) =>
      problemsOf(
        { state: { url: 'rediss://a.test', caFile }, upstreams: { a: { servers: 'https://a.test', caFile } } },
        { files },
      );
    expect(problems('cert')).toEqual([]);
    expect(problems('absent')).toEqual(matching(/upstreams.a.caFile: cannot read/, /state.caFile: cannot read/));
    expect(problems('key')).toEqual(matching(/no valid certificate/, /no valid certificate/));
  });
});

describe('addresses', () => {
  const long = `unix:${'é'.repeat(50)}`;

  it.each([
    [{ listen: long }, /listen: the socket's path has/],
    [{ admin: long }, /admin: the socket's path has/],
    [{ upstreams: { a: { servers: [long] } } }, /servers\[0\]: the socket's path has/],
    [withRoute({ proxy: long }), /proxy: the socket's path has/],
    [{ listen: '0.0.0.0:9000', admin: '127.0.0.1:9000' }, /admin: listen.* already takes this address/],
    [{ admin: '127.0.0.1:8080' }, /admin: listen.* already takes this address/],
    [{ listen: 'unix:a.sock', admin: 'unix:./a.sock' }, /admin: listen.* already takes this socket/],
  ])('are refused in %j', (input, message) => {
    expect(problemsOf(input)).toEqual(matching(message));
  });

  it('may differ in port or path alone', () => {
    expect(problemsOf({ listen: ['unix:a', 'unix:b', '127.0.0.1:1'], admin: '127.0.0.1:2' })).toEqual([]);
  });
});
