(() => {
  const figure = document.getElementById("motion");
  const frames = JSON.parse(figure.dataset.frames);
  const [button, slider, moment] = figure.querySelector(".controls").children;
  const paths = figure.querySelectorAll(".live .chart path");
  const members = figure.querySelectorAll(".members");
  const last = frames.length - 1;
  let timer = null;

  function show(index) {
    const frame = frames[index];
    slider.value = index;
    slider.setAttribute("aria-valuetext", frame.moment);
    moment.textContent = frame.moment;
    paths.forEach((path, i) => path.setAttribute("d", frame.paths[i]));
    members.forEach((label, i) => (label.textContent = `(${frame.members[i]})`));
  }

  function pause() {
    clearInterval(timer);
    timer = null;
    button.textContent = "Play";
  }

  function play() {
    if (slider.valueAsNumber === last) show(0);
    button.textContent = "Pause";
    timer = setInterval(() => {
      show(slider.valueAsNumber + 1);
      if (slider.valueAsNumber === last) pause();
    }, 6000 / frames.length);
  }

  button.addEventListener("click", () => (timer === null ? play() : pause()));
  slider.addEventListener("input", () => {
    pause();
    show(slider.valueAsNumber);
  });
  button.disabled = last === 0;
  show(slider.valueAsNumber);
  figure.classList.add("running");
})();
