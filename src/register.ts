import { late } from './core/loading/late';
import { isLauncher } from './core/loading/launcher';

const api = late<typeof import('./index')>(() => require('./index'));

if (!isLauncher()) api().start();
