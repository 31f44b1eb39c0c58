import { randomInt } from 'node:crypto';
import { ADDRESS_SLOTS, type AddressLedger } from '../ledgers.ts';

/** Keeps return addresses in the memory of one process. */
export function memoryAddresses(): AddressLedger {
  const slots: string[] = [];
  let count = 0;
  // The start is random, so that gateways that do not share a ledger are unlikely to pick the same slot.
  let turn = randomInt(ADDRESS_SLOTS);
  return {
    add(sealed) {
      const slot = count++ % ADDRESS_SLOTS;
      slots[slot] = sealed;
      return slot;
    },
    find: (slot) => slots[slot],
    nextTurn(places) {
      for (let tries = 0; tries < places.length; tries++) {
        turn = (turn + 1) % places.length;
        if (places[turn] !== 'x') break;
      }
      return turn;
    },
  };
}
