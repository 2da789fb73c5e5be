import { Box, render, Text, useApp, useInput } from 'ink';
import { type ReactElement, useState } from 'react';

interface PickerProps {
  question: string;
  labels: string[];
  onPick: (index: number) => void;
}

function Picker({ question, labels, onPick }: PickerProps): ReactElement {
  const [current, setCurrent] = useState(0);
  const { exit } = useApp();
  useInput((input, key) => {
    const by = key.upArrow || input === 'k' ? -1 : key.downArrow || input === 'j' ? 1 : 0;
    setCurrent((current + by + labels.length) % labels.length);
    const picked = key.return ? current : parseInt(input) - 1;
    if (picked in labels) onPick(picked);
    if (picked in labels || key.escape || input === 'q') exit();
  });
  return (
    <Box flexDirection="column">
      <Text wrap="truncate-end">
        <Text bold>{question}</Text> <Text dimColor>arrows and Enter, or a number</Text>
      </Text>
      {labels.map((label, index) => (
        <Text key={index} wrap="truncate-end" color={index === current ? 'cyan' : undefined}>
          {`${index === current ? '❯' : ' '} ${index + 1}) ${label}`}
        </Text>
      ))}
    </Box>
  );
}

/** Returns the index, or undefined if the user backs out. */
export async function pick(question: string, labels: string[]): Promise<number | undefined> {
  let picked: number | undefined;
  const view = render(<Picker question={question} labels={labels} onPick={(index) => (picked = index)} />, {
    stdout: process.stderr,
    patchConsole: false,
  });
  await view.waitUntilExit();
  view.clear();
  return picked;
}
