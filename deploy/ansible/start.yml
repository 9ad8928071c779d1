# Start a run, unless one is going. It goes on after this playbook ends.
- name: Start a run
  hosts: emulator
  become: true
  gather_facts: false
  vars:
    unit: lemnet-emulator.service
  tasks:
    - ansible.builtin.import_tasks: tasks/check.yml

    - name: Start the emulator
      ansible.builtin.systemd:
        name: "{{ unit }}"
        state: started

    - ansible.builtin.import_tasks: tasks/stays_up.yml
