import { canonicalAddress } from '../http/networks.ts';
import { usage } from './output.ts';

/** Reads the value of `--from`. */
export const clientAddressOf = (from: string): string =>
  canonicalAddress(from) ?? usage(`--from takes an IP address, and "${from}" is not one.`);
