import { statSync } from 'node:fs';
import { setFlagsFromString } from 'node:v8';

/** A configuration of this size has a few thousand routes. */
const LARGE_FILE_BYTES = 256 * 1024;

/**
 * Makes V8 collect garbage sooner if the configuration is large. By default, V8 lets its heap grow to four times the
 * live data, and keeps that memory while the process is idle. With a large configuration, that is hundreds of
 * megabytes. A small configuration keeps the default, which starts faster.
 */
export function limitHeapGrowthFor(configFile: string): void {
  try {
    if (statSync(configFile).size > LARGE_FILE_BYTES) setFlagsFromString('--heap-growing-percent=30');
  } catch {
    // Loading the configuration will report why the file cannot be read.
  }
}
