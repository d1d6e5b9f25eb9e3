import { isLauncher } from './core/loading/launcher';

if (!isLauncher()) (require('./index') as typeof import('./index')).start();
