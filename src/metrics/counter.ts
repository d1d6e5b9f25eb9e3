import type { Descriptor, Labels } from './family';
import { addSource } from './registry';
import { SeriesTable } from './series-cap';

export interface Counter {
  add(labels: Labels, amount?: number): void;
}

interface CounterSeries {
  readonly labels: Labels;
  value: number;
}

const createSeries = (labels: Labels): CounterSeries => ({ labels, value: 0 });

/** One of our own counters. */
export function defineCounter(descriptor: Descriptor): Counter {
  const table = new SeriesTable(createSeries, (surplus, overflow) => {
    overflow.value += surplus.value;
  });
  addSource({
    read: () => ({ ...descriptor, type: 'counter', points: table.all() }),
    reset() {
      for (const series of table.all()) series.value = 0;
    },
  });
  return {
    add(labels, amount = 1) {
      table.get(labels, createSeries).value += amount;
    },
  };
}
