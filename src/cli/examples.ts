import type { Command } from 'commander';

/** The examples of each command, without the leading `ticketgate`. */
const EXAMPLES: Readonly<Record<string, readonly string[]>> = {
  '': ['protect 3000', 'quickstart', 'htpasswd -c users.htpasswd ann', 'check -c gate.yaml', 'serve -c gate.yaml'],
  protect: [
    'protect 3000',
    'protect ./public',
    'protect http://127.0.0.1:3000 --domain app.example.test --email ops@example.test',
  ],
  quickstart: ['quickstart', 'quickstart demo --listen 127.0.0.1:8081'],
  serve: ['serve -c gate.yaml'],
  check: ['check -c gate.yaml --strict', 'check -c gate.yaml --routes'],
  doctor: ['doctor -c gate.yaml', 'doctor -c gate.yaml --json'],
  explain: ['explain -c gate.yaml --user ann https://app.example.test/admin/'],
  htpasswd: ['htpasswd -c users.htpasswd ann', 'htpasswd users.htpasswd bob', 'htpasswd -D users.htpasswd bob'],
  htdigest: ['htdigest -c users.htdigest Staff ann'],
  users: [
    "users add -c gate.yaml ann --groups staff --name 'Ann Lee' --email ann@example.test",
    'users invite -c gate.yaml bob --email bob@example.test',
    'users disable -c gate.yaml ann',
    'users list users.htpasswd',
    'users audit users.htpasswd',
    'users reset -c gate.yaml ann --factors',
  ],
  events: ['events -c gate.yaml --user ann --since 7d', 'events -c gate.yaml --json'],
  ticket: ['ticket -c gate.yaml --ticket site --user ann'],
  keygen: ['keygen'],
  sessions: ['sessions list -c gate.yaml', 'sessions revoke -c gate.yaml --user ann'],
  tokens: ['tokens create -c gate.yaml --user ann --name backup --expires 30d', 'tokens list -c gate.yaml'],
  shares: [
    'shares create -c gate.yaml --user ann --expires 7d https://app.example.test/report',
    'shares list -c gate.yaml',
  ],
  recipe: ['recipe nginx > /etc/nginx/conf.d/app.conf', 'recipe caddy --app 127.0.0.1:9001 --listen 0.0.0.0:8000'],
  import: ['import lighttpd /etc/lighttpd/lighttpd.conf > gate.yaml'],
  pastebin: [
    'pastebin --listen 127.0.0.1:9001 --db pastes.db --jwks http://127.0.0.1:8080/_gate/jwks.json --audience pastebin',
  ],
};

/** Adds examples to the help of the program and of each of its commands. */
export function addExamples(program: Command): void {
  for (const command of [program, ...program.commands]) {
    const lines = EXAMPLES[command === program ? '' : command.name()];
    if (lines) command.addHelpText('after', `\nExamples:\n${lines.map((line) => `  ticketgate ${line}`).join('\n')}`);
  }
}
