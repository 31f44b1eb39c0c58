import { type Command, Option } from 'commander';

const FORMAT_FLAGS = [
  ['B', 'bcrypt', 'bcrypt (the default)'],
  ['2', 'sha256-crypt', 'SHA-256 crypt'],
  ['5', 'sha512-crypt', 'SHA-512 crypt'],
  ['m', 'apr1', "Apache's MD5 (weak)"],
  ['s', 'sha1', 'SHA-1 (weak)'],
  ['d', 'des-crypt', 'DES crypt (weak)'],
  ['p', 'plain', 'the password in clear, as {PLAIN} (weak)'],
] as const;

const CREATE = 'start a new file; an existing one is kept as a backup';
const STDIN = 'read the password from stdin, once';

function addPeopleCommands(users: Command): void {
  const descriptions = {
    add: 'add an account to a password file; asks for its password',
    invite: 'add an account without a password, and print the link with which its owner chooses one',
    reset: 'print a link that sets a new password',
    set: 'change the groups, the full name or the e-mail address of an account in a file',
    disable: 'stop an account from signing in, and end its sessions and API tokens',
    enable: 'let a disabled account sign in again',
    remove: 'remove an account with its groups, sessions, API tokens and second factors',
  };
  for (const name of ['add', 'invite', 'reset', 'set', 'disable', 'enable', 'remove'] as const) {
    const command = users
      .command(name)
      .description(descriptions[name])
      .argument('<name>', 'the user name')
      .requiredOption('-c, --config <file>', 'the configuration file')
      .option('--backend <name>', 'the backend, provider or ticket of the account, where several could be meant');
    if (name === 'invite' || name === 'reset') {
      command
        .option('--expires <duration>', `how long the link lasts (default: ${name === 'invite' ? '7d' : '1h'})`)
        .option(
          '--url <origin>',
          "where the link leads, such as https://app.example.test (default: the ticket's origin, or a route's host)",
        )
        .action(async (user, options) => (await import('./password-links.ts'))[name](user, options));
    } else command.action(async (user, options) => (await import('./change-accounts.ts'))[name](user, options));
    if (name === 'reset') command.option('--factors', 'also remove the second factors, and end the sessions');
    if (name !== 'add' && name !== 'invite' && name !== 'set') continue;
    command
      .option('--groups <list>', "the complete list of the account's groups, such as staff,ops")
      .option('--name <text>', 'the full name')
      .option('--email <address>', 'the e-mail address');
    if (name === 'add') command.option('-i', STDIN);
  }
}

/**
 * Declares `htpasswd`, `htdigest` and `users`. As in Apache's htpasswd, the flags of `htpasswd` end at the first
 * operand, because a password may begin with a dash.
 */
export function addUserCommands(program: Command): void {
  const htpasswd = program
    .command('htpasswd')
    .description("add, change, verify or delete a user, with the flags and exit codes of Apache's htpasswd")
    .usage('[flags] FILE USER | -b [flags] FILE USER PASSWORD | -n [flags] USER | -nb [flags] USER PASSWORD')
    .argument('[operands...]')
    .passThroughOptions()
    .exitOverride(({ exitCode }) => process.exit(exitCode === 0 ? 0 : 2))
    .option('-c', CREATE)
    .option('-n', 'print the line, and change no file')
    .option('-D', 'delete the user')
    .option('-v', 'verify the password')
    .option('-b', 'take the password from the command line')
    .option('-i', STDIN)
    .option('-C <cost>', "bcrypt's cost, 4 to 17 (default: 10)")
    .option('-r <rounds>', 'the rounds for -2 and -5, 1000 to 1000000 (default: 5000)')
    .action(async (operands, options) => (await import('./htpasswd.ts')).htpasswd(operands, options));
  for (const [flag, format, description] of FORMAT_FLAGS) {
    // If several format flags are given, the last one wins.
    htpasswd.option(`-${flag}`, description).on(`option:${flag}`, () => htpasswd.setOptionValue('format', format));
  }

  program
    .command('htdigest')
    .description('add, change or delete a user in a digest file')
    .argument('<file>')
    .argument('<realm>')
    .argument('<user>')
    .option('-c', CREATE)
    .option('-i', STDIN)
    .option('-D', 'delete the user from the realm')
    .option(
      '--algorithm <names>',
      'MD5, SHA-256 or SHA-512-256, or several of them with commas',
      (names, earlier?: string) => (earlier === undefined ? names : `${earlier},${names}`),
    )
    .action(async (file, realm, user, options) => (await import('./htdigest.ts')).htdigest(file, realm, user, options));

  const users = program
    .command('users')
    .description('add, change, disable and remove accounts, or inspect a password file');
  for (const [name, description] of [
    ['list', 'show the user names and hash formats in a password file'],
    ['audit', 'report weak hashes, duplicates and broken lines; exits with 1 if there are any'],
  ] as const) {
    users
      .command(name)
      .description(description)
      .argument('<file>', 'the password file')
      .addOption(
        new Option('--type <type>', "the file's type (default: detected from its lines)").choices([
          'htpasswd',
          'htdigest',
          'plain',
        ]),
      )
      .option('--json', 'print JSON')
      .action(async (file, options) => (await import('./inspect-file.ts'))[name](file, options));
  }
  addPeopleCommands(users);
  users
    .command('reopen-enrolment')
    .description('let everyone enrol again after the store has lost second factors')
    .requiredOption('-c, --config <file>', 'the configuration file')
    .action(async (options) => (await import('./reset-factors.ts')).reopenEnrolment(options));
}
