import { Measured, measured, observeCache } from 'otel-actuator';

export class Greeter {
  #lastId = 0;

  @Measured({
    name: 'greeting_duration',
    objective: { name: 'greeting', success: 0.999, latency: { under: '250ms', share: 0.99 } },
  })
  greet(name: string): { id: number; content: string } {
    return { id: ++this.#lastId, content: `Hello, ${name}!` };
  }
}

export class BadInput extends Error {
  override name = 'BadInput';
}

export interface Calculation {
  function: string;
  input: number[];
  output: number[];
}

const parseNumber = measured(function parseNumber(name: string, text: unknown): number {
  const value = typeof text === 'string' && text.trim() !== '' ? Number(text) : Number.NaN;
  if (!Number.isFinite(value)) throw new BadInput(`${name} must be a number`);
  return value;
});

function calculation(name: string, input: number[], output: number): Calculation {
  if (!Number.isFinite(output)) throw new BadInput(`${name} of ${input.join(' and ')} is not a finite real number`);
  return { function: name, input, output: [output] };
}

const roots = new Map<number, Calculation>();
observeCache('roots', roots);

@Measured('calculation_duration')
export class Calculator {
  sqrt(text: unknown): Calculation {
    const value = parseNumber('value', text);
    if (roots.size >= 1000) roots.clear();
    const result = roots.get(value) ?? calculation('sqrt', [value], Math.sqrt(value));
    roots.set(value, result);
    return result;
  }

  power(baseText: unknown, exponentText: unknown): Calculation {
    const base = parseNumber('base', baseText);
    const exponent = parseNumber('exponent', exponentText);
    return calculation('power', [base, exponent], base ** exponent);
  }
}
