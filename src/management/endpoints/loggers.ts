import { guard } from '../../core/faults';
import { defineEndpoint, IN_ALL_MEMBERS } from '../framework/definition';
import { EndpointError } from '../framework/reply';
import { type Control, controls, LEVELS } from './logger-controls';

const levelsOf = (control: Control): object => ({
  configuredLevel: control.configured,
  effectiveLevel: guard('loggers.getLevel', () => control.effective()),
});

export const loggersEndpoint = defineEndpoint({
  selector: 'name?',
  read: {
    handle({ params: { name } }) {
      if (name !== undefined) return controls.has(name) ? levelsOf(controls.get(name) as Control) : undefined;
      return {
        levels: LEVELS,
        loggers: Object.fromEntries(Array.from(controls, ([key, control]) => [key, levelsOf(control)])),
        groups: {},
      };
    },
    merge(answers, { name }) {
      const first = answers[0]?.body;
      return name === undefined
        ? { ...first, loggers: Object.assign({}, ...answers.map(({ body }) => body.loggers)) }
        : first;
    },
  },
  write: {
    ...IN_ALL_MEMBERS,
    lasts: true,
    params: { configuredLevel: { type: LEVELS, optional: true } },
    handle({ params: { name = '', configuredLevel } }) {
      const control = controls.get(name);
      if (!control) throw new EndpointError(404, `There is no logger "${name}"; add it with loggers.add()`);
      control.set(configuredLevel);
    },
  },
});
