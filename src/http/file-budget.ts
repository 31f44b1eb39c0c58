import { readdirSync, readFileSync } from 'node:fs';

/** The limit on open files that is assumed if the system reports none. */
const ASSUMED_OPEN_FILES = 65_536;
/**
 * These are reserved for the hashing threads, the store, directories, scripts' pipes, and the files that a reload
 * opens.
 */
const RESERVED_FILES = 48;
const LEAST_CONNECTIONS = 8;

/** How a process divides the files that it may open. Sockets and pipes count as files. */
export interface FileBudget {
  readonly openFiles: number;
  /** Each client connection counts as two files: its socket, and the upstream connection or file that its request needs. */
  readonly connections: number;
  /** The HTTP/2 requests beyond the first of their connection. Each counts as one file. */
  readonly extraStreams: number;
  readonly adminConnections: number;
  readonly idleUpstreamConnections: number;
}

let budget: FileBudget | undefined;

/** The budget is calculated on the first call, which must therefore happen before clients connect. */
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
    // Without /proc, only Node's diagnostic report has the limit, and creating it is much slower.
    const report: { userLimits?: { open_files?: { soft?: unknown } } } = process.report.getReport();
    stated = report.userLimits?.open_files?.soft;
  }
  return Number(stated) || ASSUMED_OPEN_FILES;
}

function countOpenFiles(): number {
  try {
    return readdirSync('/dev/fd').length;
  } catch {
    // Node itself opens about this many files.
    return 32;
  }
}
