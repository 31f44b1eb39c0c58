// Each lane has its own limit, so a visitor's flood must not push other events out of the store.
import { expect, it } from 'vitest';
import { laneOf } from '../../../src/accounts/events/event.ts';

it.each([
  ['sign-in-failed', 'visitor', undefined, 'unknown-names'],
  ['sign-in-failed', 'visitor', 'ann', 'failures'],
  ['reset-requested', 'visitor', 'ann', 'failures'],
  ['reset-requested', 'command', 'ann', 'changes'],
  ['signed-in', 'person', 'ann', 'sign-ins'],
  ['enrolment-reopened', 'command', undefined, 'changes'],
])('%s by a %s, for the user %s, is kept in %s', (kind, type, user, lane) => {
  expect(laneOf({ kind, user, actor: { type } })).toBe(lane);
});
