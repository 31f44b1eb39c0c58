/** Formats a count with its noun, such as `1 route` or `2 routes`. */
export const counted = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? '' : 's'}`;
