import { createRequire } from 'node:module';
import { Argument, type Command, Option, program } from 'commander';
import { addExamples } from './examples.ts';
import type { RecordOptions } from './record-commands.ts';
import { addUserCommands } from './users/commands.ts';

const { version }: { version: string } = createRequire(import.meta.url)('../../package.json');

// Each command's code is loaded only when it runs, so that the small ones start quickly.
program
  .name('ticketgate')
  .description('An authentication gateway: sign-in in front of web applications that have none.')
  .version(version)
  .enablePositionalOptions()
  .showHelpAfterError('Add --help for the usage.');

function withConfig(name: string, description: string, parent = program): Command {
  return parent.command(name).description(description).requiredOption('-c, --config <file>', 'the configuration file');
}

const quotaOption = new Option('--quota <size>', "the most space that one author's pastes may take").default('256mb');

program
  .command('protect')
  .description(
    'protect an application with a sign-in page; the first run writes a configuration, and prints a link for the admin',
  )
  .argument('<url>', 'the application: a URL, a port, HOST:PORT, unix:PATH, or a folder of files')
  .option('--dir <dir>', 'the folder for the configuration, the accounts and the data', 'ticketgate-site')
  .option(
    '--listen <address>',
    'where the gateway listens (default: 127.0.0.1:8080; with --domain, port 443 of every address)',
  )
  .option('--domain <name>', "serve HTTPS for this name, with a certificate from Let's Encrypt, whose terms you accept")
  .option('--email <address>', 'where the certificate authority can reach you')
  .option('--acme <url>', 'the ACME directory of another authority')
  .option('--acme-ca <file>', "a PEM file with the CA that has signed that directory's HTTPS certificate")
  .option(
    '--http <address>',
    'where to listen for plain HTTP, which is redirected to HTTPS (default: port 80 at the address of --listen)',
  )
  .action(async (url, options) => (await import('./protect/protect.ts')).protect(url, options));

program
  .command('quickstart')
  .description('start a gateway with a pastebin behind it; the first run writes a configuration and a user')
  .argument('[dir]', 'the folder for the configuration and the data', 'ticketgate-data')
  .option('--listen <address>', 'where the gateway listens (default: 127.0.0.1:8080)')
  .addOption(quotaOption)
  .action(async (dir, options) => (await import('./quickstart.ts')).quickstart(dir, options));

withConfig('serve', 'run the gateway').action(async (options) => (await import('./serve.ts')).serve(options));

withConfig('check', 'report every problem in a configuration')
  .option('--strict', 'fail on warnings too')
  .option('--routes', 'print who may reach each route, public routes first')
  .option('--startup', 'run only those tests in expect whose failure would stop a start or a reload')
  .action(async (options) => {
    // A module with hooks may have started timers, which would keep the process alive.
    await (await import('./check.ts')).check(options).finally(() => setTimeout(() => process.exit(), 1000).unref());
  });

withConfig('doctor', 'test the servers, certificates and files that a configuration relies on')
  .option('--json', 'print JSON')
  .action(async (options) => (await import('./doctor.ts')).doctor(options));

withConfig('explain', 'show how a request would be decided, and why')
  .argument('<url>', 'the address to ask for, such as https://app.example.test/admin/')
  .option('--method <method>', 'the request method', 'GET')
  .option('--user <name>', 'assume that this user is signed in')
  .addOption(
    new Option(
      '--factors <count>',
      'how many factors the user has proved (default: as many as the route needs)',
    ).choices(['1', '2']),
  )
  .option('--from <ip>', "the client's address", '127.0.0.1')
  .option('--header <line>', 'a request header, as "Name: value"; may be repeated', (line, all: string[] = []) => [
    ...all,
    line,
  ])
  .option('--json', 'print JSON')
  .action(async (url, options) => (await import('./explain.ts')).explain(url, options));

addUserCommands(program);

withConfig('events', 'show sign-ins, failures and changes to accounts, newest first')
  .option('--user <name>', "only this user's events")
  .option('--since <duration>', 'how far to look back, such as 12h or 7d (default: all 90 days that are kept)')
  .option('--json', 'print JSON')
  .action(async (options) => (await import('./events.ts')).events(options));

withConfig('ticket', 'print a hand-off cookie value, as a login page would make it')
  .requiredOption('--ticket <name>', 'the ticket whose key signs the hand-off')
  .requiredOption('--user <name>', 'the user to sign in')
  .addOption(
    new Option('--format <format>', "the hand-off's format (default: the first of the ticket's formats)").choices([
      'jwt',
      'crypt',
    ]),
  )
  .action(async (options) => (await import('./ticket.ts')).ticket(options));

program
  .command('keygen')
  .description("print a new random key for a ticket's keys")
  .action(async () => (await import('./keygen.ts')).keygen());

function addRecordCommands(
  parent: Command,
  noun: string,
  load: () => Promise<Record<'list' | 'revoke', (options: RecordOptions) => unknown>>,
): void {
  const descriptions = { list: `show the ${noun}s`, revoke: `end one ${noun}, or all those of a user or a ticket` };
  for (const name of ['list', 'revoke'] as const) {
    withConfig(name, descriptions[name], parent)
      .option('--user <name>', `only this user's ${noun}s`)
      .option('--id <id>', `only the ${noun} with this id`)
      .option('--ticket <name>', `only this ticket's ${noun}s`)
      .option('--json', 'print JSON')
      .action(async (options) => void (await (await load())[name](options)));
  }
}

const sessions = program.command('sessions').description('list or end sessions; the gateway may be running');
addRecordCommands(sessions, 'session', () => import('./sessions.ts'));

const tokens = program.command('tokens').description('create, list or revoke API tokens');
withConfig('create', 'print a new token; only its hash is kept', tokens)
  .requiredOption('--user <name>', 'the user who owns the token')
  .option('--backend <name>', "the owner's backend; required if there are several")
  .option('--realm <name>', "the owner's realm, where an htdigest file has the name in several")
  .addOption(
    new Option(
      '--ticket <name>',
      "the owner's ticket, if the owner signs in at a provider or an external page",
    ).conflicts('backend'),
  )
  .option('--provider <name>', "the owner's provider, where the ticket has several")
  .option('--name <text>', 'a label that says what the token is for')
  .option('--path <prefix>', 'limit the token to this path and those below it')
  .option('--methods <list>', 'limit the token to these methods, such as GET,POST')
  .option('--expires <duration>', 'how long the token lasts, such as 30d (default: it never expires)')
  .action(async (options) => (await import('./tokens.ts')).create(options));
addRecordCommands(tokens, 'API token', () => import('./tokens.ts'));

const shares = program.command('shares').description('create, list or revoke links that open one address');
withConfig('create', 'print a new link; only the hash of its token is kept', shares)
  .argument('<url>', 'the address to share, such as https://app.example.test/report?year=2025')
  .requiredOption('--user <name>', 'the user who shares the address, and must be allowed to open it')
  .option('--backend <name>', "that user's backend, provider or external page, if several know the name")
  .option('--expires <duration>', 'how long the link lasts, at most 90d', '1d')
  .option('--from <ip>', "a visitor's IP address, if the route depends on it", '127.0.0.1')
  .action(async (url, options) => (await import('./shares.ts')).create(url, options));
addRecordCommands(shares, 'share link', () => import('./shares.ts'));

program
  .command('recipe')
  .description("print another proxy's configuration for forward-auth")
  .addArgument(new Argument('<proxy>').choices(['nginx', 'caddy', 'haproxy', 'traefik', 'envoy', 'ingress-nginx']))
  .option('--gateway <address>', 'where the proxy finds the gateway (default: 127.0.0.1:8080)')
  .option('--app <address>', 'where the proxy finds the application (default: 127.0.0.1:3000)')
  .option('--listen <address>', 'where the proxy serves plain HTTP (default: 0.0.0.0:80)')
  .action(async (proxy, options) => (await import('./recipe.ts')).recipe(proxy, options));

program
  .command('import')
  .description("translate another server's configuration")
  .command('lighttpd')
  .description('print an equivalent configuration on stdout, and what was not translated on stderr')
  .argument('<file>', "lighttpd's configuration, such as /etc/lighttpd/lighttpd.conf")
  .action(async (file) => (await import('./import.ts')).lighttpd(file));

program
  .command('pastebin')
  .description('run the pastebin, to be reached through a gateway')
  .requiredOption('--listen <address>', 'where to listen, such as 127.0.0.1:9001')
  .requiredOption('--db <file>', 'the SQLite file; created if it is missing')
  .option('--jwks <url>', "the gateway's /_gate/jwks.json, to verify its signed identity")
  .option('--audience <name>', "the value of assertion on the gateway's route")
  .option(
    '--trust-headers',
    'trust Remote-User and Remote-Source; safe only where nothing but the gateway can reach the port',
  )
  .option('--trust-shared-by', 'with --trust-headers, also trust Remote-Shared-By, so that share links work')
  .option('--prefix <path>', 'the path under which clients reach the pastebin, such as /paste')
  .option('--max-size <size>', 'the largest paste', '1mb')
  .addOption(quotaOption)
  .action(async (options) => (await import('./pastebin.ts')).pastebin(options));

addExamples(program);

export { program };
