import { isLauncher } from './core/launcher';

if (!isLauncher()) (require('./index') as typeof import('./index')).start();
