// Prints the Khronos validator's report on each file, as a JSON list.
const fs = require("fs");
const validator = require("gltf-validator");

const reports = process.argv.slice(2).map((file) => validator.validateBytes(fs.readFileSync(file)));
Promise.all(reports).then((all) => console.log(JSON.stringify(all.map((each) => each.issues))));
