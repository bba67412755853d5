import { MessageChannel, MessagePort } from '../web/channel.js'

export default { isMainThread: true, threadId: 0, parentPort: null, workerData: null, MessageChannel, MessagePort }
