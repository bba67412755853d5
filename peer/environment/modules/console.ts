export default { ...console }
