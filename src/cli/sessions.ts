import { recordCommands } from './record-commands.ts';

export const { list, revoke } = recordCommands({
  noun: 'session',
  columns: ['id', 'user', 'ticket', 'address', 'created', 'expires'],
  storeIn: (state) => state.sessions,
  eventsOf: ({ length }) => [{ kind: 'sessions-ended', detail: String(length) }],
  describe: ({ id, user, ticket, backend, address, userAgent, created, expires }) => ({
    id,
    user,
    ticket,
    backend,
    address,
    userAgent,
    created: new Date(created).toISOString(),
    expires: new Date(expires).toISOString(),
  }),
});
