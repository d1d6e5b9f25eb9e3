import { snapshotsOfAll } from '../../databases/queries/gathering';
import { reportOf } from '../../databases/queries/report';
import { defineEndpoint } from '../framework/definition';

export const queriesEndpoint = defineEndpoint({ read: async () => reportOf(await snapshotsOfAll()) });
