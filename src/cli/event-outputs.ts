import type { EventOutputs } from '../accounts/events/events.ts';
import type { Config } from '../config/config.ts';
import { messageOf } from '../errors.ts';
import { needsState } from '../gateway/state-needs.ts';
import { type EventLog, openEventLog } from '../log/event-log.ts';
import type { Logger } from '../log/logger.ts';
import { standardStreamAt } from '../log/standard-stream.ts';
import { say } from './output.ts';

/** Says where the events of a command are recorded. */
export function eventOutputs(config: Config, log: Logger): EventOutputs {
  const { events } = config.log;
  return {
    needsStore: needsState(config),
    // Events go to a real file only. A command's stdout is not the gateway's log, and must hold nothing but the result.
    file: events === undefined || standardStreamAt(events) ? undefined : openOnFirstEvent(events, log),
  };
}

/**
 * Opens the event log when the first event is written. By then the change has been made, so a file that cannot be
 * opened causes a warning and does not fail the command.
 */
function openOnFirstEvent(path: string, log: Logger): EventLog {
  let file: EventLog | undefined;
  return {
    write(fields) {
      try {
        file ??= openEventLog(path, log);
        file.write(fields);
      } catch (error) {
        say(`The change is not noted in log.events. ${messageOf(error)}`);
      }
    },
    close: async () => file?.close(),
  };
}
