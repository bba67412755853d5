export default { performance }
