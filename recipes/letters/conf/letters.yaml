# Letters and digits, with analysis of variable depth. The files that it names are made by run.sh.
format: 1

globals:
  first_pass: decode    # or segments: words begin and end only where acoustic segments do
  depth: variable       # or none, cheap, always
  beam: 120             # rivals further behind than this, in nats, are not looked at again
  close: 20             # a lead smaller than this is a doubt
  neural_weight: 0.5
  dtw_weight: 1200
  diphthong_weight: 0.1
  word_penalty: 40      # for each word over segments
  most_segments: 4
  vocabulary: [A, B, C, D, E, F, G, H, I, J, K, L, M, N, O, P, Q, R, S, T, U, V, W, X, Y, Z,
               ZERO, ONE, TWO, THREE, FOUR, FIVE, SIX, SEVEN, EIGHT, NINE]

operators:
  recogniser: {kind: decode, model: gmm, grammar: letters.jsgf}
  gaussians: {kind: hmm, model: gmm, grammar: letters.jsgf}
  neural: {kind: network, model: perceptron}
  templates: {kind: dtw, templates: words.templates}
  pieces: {kind: segments, dip: 1}
  vowels:
    kind: diphthong
    model: places.npz
    sequences:    # table 6.2 of the thesis; some words may also be heard a second way
      front: [A, B, C, D, E, F, G, H, J, K, L, M, N, P, S, T, V, X, Z, THREE, SIX, SEVEN, EIGHT]
      central: [R]
      back: [O, TWO, FOUR]
      front back: [Q, U, ZERO, TWO, L]
      central front: [I, FIVE, NINE]
      back central: [ONE]
      back central front: [Y]
      central front back: [W]

buffer:
  heard: []       # each word's span and rivals, from the first pass
  position: 0     # in the segments
  end: 0
  stretch: null   # the span from position to end
  table: {}       # a word's rivals, with the scores so far
  second: {}      # the neural operator's scores alone

networks:
  letters:
    arcs:
      - {source: start, target: heard, condition: first_pass == "decode", operator: recogniser, set: {heard: =result}}
      - {source: start, target: heard, condition: first_pass == "segments", action: push, network: by_segments}
      - source: heard
        target: heard
        condition: len(heard) > 0
        action: push
        network: word
        arguments: {span: "=heard[0].span", rivals: "=within(heard[0].rivals, beam)"}
        set: {heard: "=heard[1:]"}
        say: =best(result)
        during: =heard[0].span
      - {source: heard, default: true, action: popabs}

  # Every way to group the segments into words competes; paths meet where they have reached the same segment.
  by_segments:
    variables: {parts: =pieces()}
    apart: [position, end]
    arcs:
      - source: between
        target: grouped
        action: empty
        operator: each
        arguments: {of: "=range(position + 1, min(position + most_segments, len(parts)) + 1)"}
        set: {end: =result, stretch: "=[parts[position].span[0], parts[result - 1].span[1]]"}
      - source: grouped
        target: between
        measure: =-word_penalty
        operator: gaussians
        arguments: {words: =vocabulary, span: =stretch}
        set: {heard: "=heard + [{'span': stretch, 'rivals': result}]", position: =end}
      - source: grouped
        target: between
        condition: end == position + 1
        operator: gaussians
        arguments: {words: "", span: =stretch}    # a breath or a click
        set: {position: =end}
      - {source: between, condition: position == len(parts), action: popcond}

  # Returns the rivals' scores. Operators have weight 0 here, since they choose among words and not among paths.
  word:
    parameters: {span: null, rivals: {}}
    arcs:
      - {source: start, condition: len(rivals) == 1 or depth == "none", action: popabs, returns: =rivals}
      - source: start
        target: compared
        default: true
        operator: neural
        arguments: {words: =rivals, span: =span}
        weight: 0
        set: {second: =result, table: "=mix(rivals, result, neural_weight)"}
      - source: compared
        target: warped
        condition: >-
          depth == "always" or depth == "variable" and (best(rivals) != best(second) or margin(table) < close)
        operator: templates
        arguments: {words: =table, span: =span}
        weight: 0
        set: {table: "=mix(table, result, dtw_weight)"}
      - {source: compared, default: true, action: popabs, returns: =table}
      - source: warped
        condition: depth == "always" or margin(table) < close
        action: popabs
        operator: vowels
        arguments: {words: =table, span: =span}
        weight: 0
        returns: =mix(table, result, diphthong_weight)
      - {source: warped, default: true, action: popabs, returns: =table}
