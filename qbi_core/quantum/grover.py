"""The oracle V, the reflection U and the Grover operator UV of Theorem 1, and phase estimation on them.

V = I − 2P flips the sign of the states that agree with the evidence, and U = 2|ψ⟩⟨ψ| − I. The paper's
appendix builds −UV, with which phase estimation returns 1 − a; these circuits keep the main text's sign.
They need no ancilla, and suit the statevector. `chain` builds the same operators for long networks.
"""

from math import pi

from qbi_core.bayes.network import Evidence, Network
from qbi_core.quantum.circuits import state_circuit
from qbi_core.quantum.rotations import evidence_bits, qubit_count, qubit_layout
from qbi_core.quantum.toolkit import QuantumCircuit, QuantumRegister, synth_qft_full


def oracle_circuit(network: Network, evidence: Evidence) -> QuantumCircuit:
    """V. It never touches the qubits of an unobserved variable, which is what traces them out."""
    circuit = QuantumCircuit(qubit_count(network), name="V")
    _flip_sign(circuit, evidence_bits(qubit_layout(network), evidence))
    return circuit


def reflection_circuit(network: Network) -> QuantumCircuit:
    """U: undo the preparation, flip the sign of everything but |0…0⟩, and prepare again."""
    prepare = state_circuit(network)
    circuit = prepare.inverse()
    circuit.name = "U"
    _flip_sign(circuit, dict.fromkeys(range(prepare.num_qubits), 0))
    circuit.global_phase += pi
    return circuit.compose(prepare)


def grover_circuit(network: Network, evidence: Evidence) -> QuantumCircuit:
    """UV, which turns the state by 2θ toward the evidence, where sin²θ = P(evidence)."""
    circuit = oracle_circuit(network, evidence).compose(reflection_circuit(network))
    circuit.name = "UV"
    return circuit


def phase_estimation_circuit(network: Network, evidence: Evidence, precision_qubits: int) -> QuantumCircuit:
    """The whole circuit of amplitude estimation, short of measuring its last register, `y`.

    With T precision qubits, the outcome y stands for the amplitude sin²(yπ / 2^T).
    """
    prepare = state_circuit(network)
    state, counter = QuantumRegister(prepare.num_qubits, "q"), QuantumRegister(precision_qubits, "y")
    circuit = QuantumCircuit(state, counter, name="amplitude estimation")
    circuit.compose(prepare, state, inplace=True)
    circuit.h(counter)
    controlled = _controlled_grover(prepare, evidence_bits(qubit_layout(network), evidence))
    for place, control in enumerate(counter):
        for _ in range(1 << place):
            circuit.compose(controlled, [*state, control], inplace=True)
    circuit.compose(synth_qft_full(precision_qubits, inverse=True), counter, inplace=True)
    return circuit


def _controlled_grover(prepare: QuantumCircuit, bits: dict[int, int]) -> QuantumCircuit:
    """UV under one more qubit. Only the sign flips need the control: without them the rest cancels."""
    control, state = prepare.num_qubits, range(prepare.num_qubits)
    circuit = QuantumCircuit(control + 1)
    _flip_sign(circuit, bits | {control: 1})
    circuit.compose(prepare.inverse(), state, inplace=True)
    _flip_sign(circuit, dict.fromkeys(state, 0) | {control: 1})
    circuit.z(control)
    circuit.compose(prepare, state, inplace=True)
    return circuit


def _flip_sign(circuit: QuantumCircuit, bits: dict[int, int]) -> None:
    """Multiplies by −1 every basis state whose qubits hold `bits`."""
    if not bits:
        circuit.global_phase += pi
        return
    *controls, target = bits
    zeros = [qubit for qubit, bit in bits.items() if not bit]
    for qubit in zeros:
        circuit.x(qubit)
    if controls:
        circuit.mcp(pi, controls, target)
    else:
        circuit.z(target)
    for qubit in zeros:
        circuit.x(qubit)
