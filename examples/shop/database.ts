import { Pool } from 'pg';
import { settings } from './settings';

function poolOf(connectionString: string): Pool {
  const pool = new Pool({ connectionString, options: `-c search_path=${settings.namespace}` });
  return pool.on('error', (error) => console.error(`an idle connection was lost: ${error.message}`));
}

export const database = poolOf(settings.databaseUrl);
export const replica = poolOf(settings.replicaUrl);
