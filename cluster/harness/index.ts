export type { Status } from '../../protocol/status.js'
export { type Churn, type ChurnOptions, type Fault, type FaultKind, startChurn } from './churn.js'
export { startCluster, type TestCluster, type TestClusterOptions, type TestPeerOptions } from './cluster.js'
export type { TestPeer } from './peer.js'
