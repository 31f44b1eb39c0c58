import { userInfo } from 'node:os';
import type { GateRequest } from '../../http/request.ts';
import type { Identity } from '../identity.ts';

/** Who has caused an event, and from where. It is stored as JSON: add only optional fields. */
export interface Actor {
  /** A `visitor` has not proved who they are. A `provider` has sent a logout token, or has answered a recheck. */
  readonly type: 'person' | 'visitor' | 'provider' | 'command';
  /** The person's user name, or the operating system user who ran a command. */
  readonly user?: string;
  /** The label of a person's source. */
  readonly source?: string;
  readonly address?: string;
}

/** Returns the actor of a request. A request without an identity comes from a visitor. */
export const actorOf = (
  { address }: Pick<GateRequest, 'address'>,
  identity?: Pick<Identity, 'user' | 'source'>,
): Actor =>
  identity ? { type: 'person', user: identity.user, source: identity.source, address } : { type: 'visitor', address };

export const PROVIDER: Actor = { type: 'provider' };

function systemUser(): string | undefined {
  try {
    const { uid, username } = userInfo();
    return (uid === 0 && process.env.SUDO_USER) || username;
  } catch {
    // A container may run under a uid that has no user name.
    return undefined;
  }
}

/** The actor of every command. It is determined when this module loads, before the command drops its root privileges. */
export const COMMAND_LINE: Actor = { type: 'command', user: systemUser() };
