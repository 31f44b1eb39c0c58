import { readdirSync, readFileSync } from 'node:fs';

/** For a system that states no limit. */
const ASSUMED_OPEN_FILES = 65_536;
/** For the hashing threads, the store, directories, scripts' pipes, and what a reload opens. */
const RESERVED_FILES = 48;
const LEAST_CONNECTIONS = 8;

/** How a process divides the files that it may open. Sockets and pipes count as files. */
export interface FileBudget {
  readonly openFiles: number;
  /** Each has two files: its socket, and the upstream connection or the file that its request needs. */
  readonly connections: number;
  /** HTTP/2 requests beyond the first of their connection. Each has one file. */
  readonly extraStreams: number;
  readonly adminConnections: number;
  readonly idleUpstreamConnections: number;
}

let budget: FileBudget | undefined;

/** Worked out at the first call, so that must come before clients connect. */
export function fileBudget(): FileBudget {
  budget ??= divide(readOpenFileLimit(), countOpenFiles());
  return budget;
}

function divide(openFiles: number, inUse: number): FileBudget {
  const adminConnections = Math.min(Math.ceil(openFiles / 16), 256);
  const idleUpstreamConnections = Math.min(Math.ceil(openFiles / 8), 1024);
  const forClients = openFiles - inUse - RESERVED_FILES - adminConnections - idleUpstreamConnections;
  const connections = Math.max(Math.floor(0.4 * forClients), LEAST_CONNECTIONS);
  const extraStreams = Math.floor(connections / 2);
  return { openFiles, connections, extraStreams, adminConnections, idleUpstreamConnections };
}

/** The soft limit, which Node raises to the hard one when it starts. */
function readOpenFileLimit(): number {
  let stated: unknown;
  try {
    stated = /^Max open files +(\d+)/m.exec(readFileSync('/proc/self/limits', 'latin1'))?.[1];
  } catch {
    // Without /proc, only the diagnostic report has it, and that is much slower.
    const report: { userLimits?: { open_files?: { soft?: unknown } } } = process.report.getReport();
    stated = report.userLimits?.open_files?.soft;
  }
  return Number(stated) || ASSUMED_OPEN_FILES;
}

function countOpenFiles(): number {
  try {
    return readdirSync('/dev/fd').length;
  } catch {
    // About what Node itself opens.
    return 32;
  }
}
