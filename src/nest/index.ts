export { ActuatorModule } from './actuator-module';
export {
  DeleteOperation,
  Endpoint,
  HealthIndicator,
  InfoContributor,
  ReadOperation,
  WriteOperation,
} from './decorators';
export type { EndpointOptions, OperationOptions } from './marks';
