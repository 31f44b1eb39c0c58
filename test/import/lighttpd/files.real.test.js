import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { expect, it } from 'vitest';
import { debianMimeTypes } from '../../../src/import/lighttpd/debian-mime.ts';
import { describeWith, skipForLackOf } from '../../support/programs.js';
import { named, script, sideBySide } from './side-by-side.js';
import { modules } from './support.js';

const CREATE_MIME = '/usr/share/lighttpd/create-mime.conf.pl';
const NAMES =
  `a.html A.HTML a.svg a.tar.gz a.gz a.x.gz README readme a.README NOREADME a.txt atxt txt a.css a..css a.js a.blank plain
  Makefile up/a.html up/a.svg up/a.png up/a.own`.split(/\s+/);
const FILES = named(NAMES.map((name) => `www/${name}`).join(' '));
const ENTRIES = `".gz" => "a/gz", ".tar.gz" => "a/tar", "README" => "a/readme", "txt" => "a/txt", "css" => "a/bare", ".CSS" => "a/css",
  ".blank" => "", "/up/a.png" => "a/path", ".html" => "text/plain; charset=utf-8"`;
const FILLER = Array.from({ length: 7 }, (_, at) => `".f${at}" => "a/filler"`).join(', ');

describeWith(['lighttpd'], 'imported media types', () => {
  const typeOf = ({ headers }) => headers['content-type'];
  const paths = NAMES.map((name) => `/${name}`);

  it.each([
    ['a short table', `mimetype.assign = ( ${ENTRIES} )`, 'a/gz'],
    [
      'a short table with a default',
      `mimetype.assign = ( ".html" => "text/html", "" => "a/rest", ".gz" => "a/gz" )`,
      'a/rest',
    ],
    ['a long table', `mimetype.assign = ( ${ENTRIES}, ${FILLER} )`, 'a/tar'],
    ['a long table with a default', `mimetype.assign = ( "" => "a/rest", ${ENTRIES}, ${FILLER} )`, 'a/rest'],
    [
      'a block that replaces the table',
      `mimetype.assign = ( ".html" => "text/html", ".svg" => "image/svg+xml" )
      $HTTP["url"] =^ "/up/" { mimetype.assign = ( ".html" => "text/plain" ) }`,
      'text/plain',
    ],
  ])("are lighttpd's with %s", async (_, text, occurring) => {
    const site = await sideBySide(text, FILES);
    const theirs = await site.theirs(paths, typeOf);
    expect(Object.values(theirs)).toContain(occurring);
    expect(await site.ours(paths, typeOf)).toEqual(theirs);
  });

  it("are those of Debian's script, and stand once in the result", async () => {
    if (!existsSync(CREATE_MIME)) skipForLackOf(['lighttpd']);
    const printed = [...execFileSync(CREATE_MIME, { encoding: 'utf8' }).matchAll(/^\t"(.*)" => "(.*)"/gm)];
    expect(Object.fromEntries(debianMimeTypes().map(({ key, value }) => [key.toLowerCase(), value]))).toEqual(
      Object.fromEntries(printed.map(([, key, type]) => [key.toLowerCase(), type])),
    );
    const site = await sideBySide(
      `include_shell "${CREATE_MIME}"
      $HTTP["url"] =^ "/up/" { mimetype.assign += ( ".own" => "a/own" ) }
      $HTTP["host"] == "b.test" { index-file.names = ( "a.html" ) }`,
      FILES,
    );
    expect(await site.ours(paths, typeOf)).toEqual({ ...(await site.theirs(paths, typeOf)), '/up/a.own': 'a/own' });
    expect(site.yaml.match(/image\/png/g)).toHaveLength(1);
  });
});

describeWith(['lighttpd'], 'imported listings', () => {
  const ALL = ['.well-known', 'HEADER.txt', 'README.txt', 'a.txt', 'intro.md', 'run.sh', 'sub', 'x.tmp'];
  const files = {
    ...named('www/x www/pub/.well-known/x www/pub/sub/x www/pub/a.txt www/pub/x.tmp'),
    ...{ 'www/pub/README.txt': '', 'www/pub/HEADER.txt': '', 'www/pub/intro.md': '', 'www/pub/run.sh': script('run') },
  };
  const listed = ({ status, text }) => {
    const links = [...text.matchAll(/<a href="(?:\.\/)?([^"/]+)\/?"/g)].map(([, name]) => name);
    return status === 200 ? ALL.filter((name) => links.includes(name)) : status;
  };
  const without = (...names) => ALL.filter((name) => !names.includes(name));

  it('are where lighttpd has them, and hide what it hides', async () => {
    const site = await sideBySide(
      `${modules('dirlisting', 'cgi')}
      cgi.assign = ( ".sh" => "/bin/sh" )
      $HTTP["url"] =^ "/pub/" { dir-listing.activate = "enable" }
      $HTTP["host"] == "old.test" { server.dir-listing = "enable" dir-listing.hide-dotfiles = "disable" }
      $HTTP["host"] == "both.test" { server.dir-listing = "enable" dir-listing.activate = "enable" }
      $HTTP["host"] == "off.test" { server.dir-listing = "disable" }
      $HTTP["host"] == "exclude.test" { dir-listing.exclude = ( "(?i)\\.TMP$", "^sub$" ) }
      $HTTP["host"] =~ "^hide" { dir-listing.hide-readme-file = "enable" dir-listing.hide-header-file = "enable" }
      $HTTP["host"] == "hide.shown.test" { dir-listing.show-readme = "enable" dir-listing.show-header = "intro.md" }`,
      files,
    );
    await site.expectBoth(
      {
        '/': 403,
        '/pub': 301,
        '/pub/': without('.well-known'),
        'old.test/pub/': ALL,
        'both.test/pub/': without('.well-known'),
        'off.test/pub/': 403,
        'exclude.test/pub/': without('.well-known', 'sub', 'x.tmp'),
        'hide.test/pub/': without('.well-known'),
        'hide.shown.test/pub/': without('.well-known', 'README.txt', 'intro.md'),
      },
      listed,
    );
    expect(site.report).toContain('the text of intro.md is not shown');
  });
});
