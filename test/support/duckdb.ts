import { DuckDBInstance } from '@duckdb/node-api'

// DuckDB would otherwise fetch an extension that a query needs.
const instance = await DuckDBInstance.create(':memory:', { autoinstall_known_extensions: 'false', threads: '1' })
const connection = await instance.connect()

/** The rows of a query in DuckDB, which shares no code with our readers and writers. */
export const duck = async (sql) => (await connection.runAndReadAll(sql)).getRowObjectsJS()

export const duckColumns = async (sql) => (await connection.runAndReadAll(sql)).getRowsJS()

export const sqlText = (text) => `'${text.replaceAll("'", "''")}'`
